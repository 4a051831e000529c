"""Solves for several outputs, from one for each."""

from collections.abc import Sequence

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Places
from .cholesky import Solve


def for_each_output(solves: Sequence[Solve], groups: Sequence[Places] | None = None) -> Solve:
    """`groups` has each output's places in a vector, unless that is a whole point."""
    k = len(solves)
    places = [slice(output, None, k) for output in range(k)] if groups is None else groups

    def solve(vector: Vector) -> Vector:
        found = np.empty(len(vector))
        for own, solve_own in zip(places, solves, strict=True):
            found[own] = solve_own(np.ascontiguousarray(vector[own]))
        return found

    return solve


def apart_from_shifts(solve: Solve, curvatures: Vector) -> Solve:
    """Solve exactly along the moves that all the outputs share, which the loss does not see.

    `curvatures` are those that the regulariser gives each column's, or 0 to leave it as it is.
    """
    reciprocals = np.divide(1, curvatures, out=np.zeros(len(curvatures)), where=curvatures > 0)

    def projected(vector: Vector) -> Vector:
        table = vector.reshape(len(curvatures), -1)
        shares = np.full(table.shape[1], 1 / table.shape[1])
        means = table @ shares
        found = solve((table - means[:, None]).ravel()).reshape(table.shape)
        found += (means * reciprocals - found @ shares)[:, None]
        return found.ravel()

    return projected
