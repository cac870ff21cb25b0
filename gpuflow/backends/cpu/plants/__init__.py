"""The shops of `model/plant_recurrences.py`: their batch kernels, and their searches."""
