"""Instances by name and from files, and the files that gpuflow writes."""
