"""Stored pickles name these classes by this module."""

from gpuflow.evaluation.evaluator import Evaluator, Moves, Timetables

__all__ = ["Evaluator", "Moves", "Timetables"]
