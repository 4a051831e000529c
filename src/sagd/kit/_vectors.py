"""Sweeps over plain vectors. A loop of your own checks its bounds, and may so be slower."""

import math
from typing import Any

from .._kernels import jit
from ._compile import in_kernels


@jit.inline
def _check_lengths(left: Any, right: Any) -> None:
    if len(left) != len(right):
        raise ValueError("the vectors must have one length")


@in_kernels()
def combine(out: Any, kept: float, vector: Any, factor: float) -> None:
    """Do out = kept * out + factor * vector."""
    _check_lengths(out, vector)
    for j in range(len(out)):
        out[j] = kept * out[j] + factor * vector[j]


@in_kernels()
def combine_squares(out: Any, kept: float, vector: Any, factor: float) -> None:
    """Do out = kept * out + factor * vector**2."""
    _check_lengths(out, vector)
    for j in range(len(out)):
        out[j] = kept * out[j] + factor * vector[j] * vector[j]


@in_kernels()
def keep_larger(out: Any, vector: Any) -> None:
    """Do out = maximum(out, vector)."""
    _check_lengths(out, vector)
    for j in range(len(out)):
        out[j] = vector[j] if vector[j] > out[j] else out[j]


@in_kernels()
def scaled_step(x: Any, direction: Any, squares: Any, step: float, eps: float) -> None:
    """Do x -= step * direction / (sqrt(squares) + eps)."""
    _check_lengths(x, direction)
    _check_lengths(x, squares)
    for j in range(len(x)):
        x[j] -= step * direction[j] / (math.sqrt(squares[j]) + eps)
