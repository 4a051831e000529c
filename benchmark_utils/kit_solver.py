"""The base class of a method of your own."""

from sagd.benchmark.kit_solver import ALL_KINDS, PENALTIES, KitSolver, checks, loop_length

__all__ = ["ALL_KINDS", "PENALTIES", "KitSolver", "checks", "loop_length"]
