"""The `cpu` backend: kernels in the vector language of `gpuflow.simd`, grouped by job."""
