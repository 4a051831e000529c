"""The inverse of a preconditioner P, applied to a vector."""

from typing import NamedTuple

import numpy as np

from .aliases import Floats, Padded
from .jit import inline
from .rows import padded_zeros
from .simd import WIDTH, load, store, total, zeros


class Metric(NamedTuple):
    """P = C C' for a lower triangular C."""

    reciprocals: Floats  # of C's diagonal; empty where there is no P
    below: Padded  # C with zeros on its diagonal; no rows for a diagonal P


def no_metric() -> Metric:
    return Metric(np.empty(0), np.empty((0, 0)))


def diagonal_metric(diagonal: Floats) -> Metric:
    return Metric(1 / np.sqrt(diagonal), np.empty((0, 0)))


def factored_metric(factor: Floats) -> Metric:
    below = padded_zeros(*factor.shape)
    below[:, : len(factor)] = factor
    reciprocals = 1 / below.diagonal()
    np.fill_diagonal(below, 0.0)
    return Metric(reciprocals, below)


@inline
def divide(vector: Padded, metric: Metric) -> None:
    """Replace `vector` by P^-1 times it."""
    reciprocals, below = metric
    if len(below) == 0:
        for j in range(len(reciprocals)):
            vector[j] *= reciprocals[j] * reciprocals[j]
        return
    for i in range(len(below)):
        start, even, odd = i * below.shape[1], zeros(), zeros()
        for j in range(0, i, WIDTH):
            even, odd = odd, even + load(below, start + j) * load(vector, j)
        vector[i] = (vector[i] - total(even + odd)) * reciprocals[i]
    for i in range(len(below) - 1, -1, -1):
        start, solved = i * below.shape[1], vector[i] * reciprocals[i]
        for j in range(0, i, WIDTH):
            store(vector, j, load(vector, j) - solved * load(below, start + j))
        vector[i] = solved
