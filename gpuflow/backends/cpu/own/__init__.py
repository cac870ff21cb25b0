"""A user's own shop on the CPU. LLVM compiles its code alone, and kernels that serve every shop call that."""
