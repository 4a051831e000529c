"""Solves for several outputs, from one for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Places
from .cholesky import Solve

# A mean below this share of its terms is their rounding, which a small lmbd would blow up.
_NOISE = 1e-13


def for_each_output(solves: Sequence[Solve], groups: Sequence[Places] | None = None) -> Solve:
    """`groups` has each output's places in a vector, unless that is a whole point."""
    k = len(solves)
    places: Sequence[Any] = (
        [slice(output, None, k) for output in range(k)] if groups is None else groups
    )

    def solve(vector: Vector) -> Vector:
        found = np.empty(len(vector))
        for own, solve_own in zip(places, solves, strict=True):
            found[own] = solve_own(np.ascontiguousarray(vector[own]))
        return found

    return solve


def apart_from_shifts(solve: Solve, n_outputs: int, reciprocals: Vector | None = None) -> Solve:
    """Leave out the moves that all the outputs share, which softmax does not see.

    Given the reciprocal of each column's curvature along them, solve for those exactly instead.
    """
    shares = np.full(n_outputs, 1 / n_outputs)

    def projected(vector: Vector) -> Vector:
        table = vector.reshape(-1, n_outputs)
        means = table @ shares
        found = solve((table - means[:, None]).ravel()).reshape(table.shape)
        shifts = -(found @ shares)
        if reciprocals is not None:
            is_noise = np.abs(means) <= _NOISE * (np.abs(table) @ shares)
            shifts += np.where(is_noise, 0.0, means * reciprocals)
        found += shifts[:, None]
        return found.ravel()

    return projected
