// Finds the first row that has a job twice, or anything that is no job. One block owns one row at a time.
//   given   [batch][length]
//   orders  [batch][length]  the same as int; written only if they were given as another type
//   invalid [1]            must start at `batch`, and is lowered to the first bad row
// Dynamic shared memory must hold a bit for each job. Any block and grid will do.
#include "given.cuh"

extern __shared__ unsigned seen[];

extern "C" __global__ void check_orders(const Given* given, int jobs, int length, int batch, int* orders, int* invalid) {
    for (int row = blockIdx.x; row < batch; row += gridDim.x) {
        for (int word = threadIdx.x; word * 32 < jobs; word += blockDim.x) seen[word] = 0;
        __syncthreads();
        for (int at = threadIdx.x; at < length; at += blockDim.x) {
            const long long offset = static_cast<long long>(row) * length + at;
            const int job = job_named(given[offset], jobs);
            const unsigned bit = 1u << job % 32;
            if (job == jobs || atomicOr(&seen[job / 32], bit) & bit) atomicMin(invalid, row);
            if (sizeof(Given) != sizeof(int)) orders[offset] = job;
        }
        __syncthreads();
    }
}
