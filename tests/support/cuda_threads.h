// What cuda_threads.cpp offers to a kernel.

struct Dimension { unsigned x; };
extern Dimension threadIdx, blockIdx, blockDim, gridDim;

void __syncthreads();
int __syncthreads_or(int condition);
void __syncwarp();

namespace host {
struct Argument { long long is_array, is_float, item_size, bytes; void* data; };
struct Launch { long long grid, block, shared, count; };
extern Argument arguments[64];
extern Launch launch;

void require(bool condition, const char* fault);
long long shuffle_bits(long long own, int distance);
int run_launch(void (*kernel)(), char* dynamic_shared, long long capacity);
}  // namespace host
