// Reading the job numbers that a caller gave, of type GF_GIVEN: int, long long or double.

using Given = GF_GIVEN;

// The job that an entry names, or `jobs` if it names none.
__device__ __forceinline__ int job_named(int entry, int jobs) {
    return unsigned(entry) < unsigned(jobs) ? entry : jobs;
}
__device__ __forceinline__ int job_named(long long entry, int jobs) {
    return 0 <= entry && entry < jobs ? entry : jobs;
}
__device__ __forceinline__ int job_named(double entry, int jobs) {
    return 0 <= entry && entry < jobs && int(entry) == entry ? int(entry) : jobs;
}
