"""What float64 proves of many points of a squared error at once, from its moments alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._design.design import Design
from .._design.moments import Moments
from .._input.arrays import Vector
from .._input.once import once
from .._kernels.pairs import ROUNDING, SLACK
from .._model.penalties.l1 import least_subgradient
from .._newton.staleness import lasting_lmbd, serves
from . import intercept
from .minorant import root_below, users_length


class Bounds(NamedTuple):
    """An entry for each point."""

    users_points: Vector
    residuals: Vector  # of the least subgradient, with the columns centred
    users_residuals: Vector
    cosines: Vector  # as `Inspection.cosine`
    distances: Vector  # to x*; inf where lmbd is 0
    sizes: Vector  # of each entry of the least subgradient
    roundings: Vector  # of the user's intercept


def bounds_of(
    moments: Moments, design: Design, points: Vector, strengths: Vector, lmbds: Vector
) -> Bounds:
    """The points are rows, in the design's variables. The bounds hold for their `users_points`."""
    d, (gram, products, square, scales, roundings) = design.n_features, moments
    columns, is_penalised = scales[:-1], np.arange(design.n_columns) < d
    ridges, weights = np.outer(lmbds, is_penalised), np.outer(strengths, is_penalised)
    of_loss = points @ gram - products
    residuals = least_subgradient(points, of_loss + ridges * points, weights)
    sizes, users, of_intercept = np.abs(points), points.copy(), np.zeros(len(points))
    if design.padded_centres is not None:
        users[:, d] -= points[:, :d] @ design.centres
        of_intercept = (d + 2) * ROUNDING * (sizes[:, :d] @ np.abs(design.centres) + sizes[:, d])
    terms, rounding = sizes @ columns + scales[-1], (roundings + design.n_columns) * ROUNDING
    errors = np.outer(rounding * terms + scales[d] * of_intercept, columns)
    errors += 8 * ROUNDING * (ridges * sizes + weights + np.abs(residuals))
    # Where the L1 term holds an entry at zero with room to spare, its residual is exact.
    errors[(points == 0) & (SLACK * (np.abs(of_loss) + errors) < weights)] = 0.0
    squares = square + np.einsum("pj,pj->p", of_loss - products, points) - rounding * terms**2
    own_scales = np.sqrt(np.maximum(gram.diagonal(), 0))
    shares = np.divide(residuals, own_scales, out=np.zeros(points.shape), where=own_scales > 0)
    cosines = np.abs(shares).max(axis=1) / (np.sqrt(np.maximum(squares, 0)) + 1e-300)

    most = SLACK * (np.abs(residuals) + errors)
    of_x, of_b = np.linalg.norm(most[:, :d], axis=1), most[:, d:].sum(axis=1)
    # The intercept's curvature is 1, and the columns' means couple it to x.
    means = np.abs(gram[:d, d:]).sum(axis=1) + rounding * columns[:d] * columns[d:].sum()
    coupling = SLACK * float(np.linalg.norm(means))
    radii = intercept.dual_norm(of_x, of_b, coupling, lmbds)
    in_x, in_b = intercept.lengths(radii, coupling, lmbds)
    in_b = (in_b + design.centre_length * in_x) * (design.n_columns > d)
    distances = np.where(lmbds > 0, SLACK * (np.hypot(in_x, in_b) + of_intercept), np.inf)
    centred = np.hypot(of_x, of_b)
    return Bounds(
        users,
        centred,
        centred + design.centre_length * of_b,
        cosines,
        distances,
        most,
        of_intercept,
    )


class MatrixBounds:
    """Bounds distances by the data's curvature too, on a path with these values of lmbd."""

    def __init__(self, moments: Moments, design: Design, lmbds: Iterable[float]) -> None:
        self._moments, self._design = moments, design
        self._least_lmbd = min(filter(None, lmbds), default=0.0)
        # The lmbd of the last point that needed a map of its own, and the one that it is for.
        self._last = self._factored = 0.0
        self._own_map: Vector | None = None

    def distance(self, lmbd: float, sizes: Vector, goal: float) -> float:
        """Take a point's `Bounds.sizes`; add its `roundings` to the result."""
        if np.linalg.norm(sizes) > goal * (self._moments.gram.trace() + lmbd):
            return np.inf  # No direction has the curvature for that goal.
        bound = _length(self._least_map, sizes)
        if bound <= goal or serves(self._least_lmbd, lmbd):
            return bound
        if not serves(self._factored, lmbd):
            self._factored = lasting_lmbd(lmbd, self._last)
            self._own_map = self._map(self._factored)
        self._last = lmbd
        return _length(self._own_map, sizes)

    @once
    def _least_map(self) -> Vector | None:
        """It holds for every larger lmbd too."""
        return self._map(self._least_lmbd)

    def _map(self, lmbd: float) -> Vector | None:
        """Return M, for which |sizes M| bounds the distance."""
        moments, design = self._moments, self._design
        ridge = design.joined(np.full(design.n_features, lmbd), 0.0)
        # Rows that were taken out may have had most of a column's size.
        excess = float((moments.scales[:-1] ** 2 / np.abs(moments.gram.diagonal() + ridge)).max())
        if not excess < 1 / ROUNDING:
            return None
        if (root := root_below(moments.gram, ridge, int(moments.roundings * excess) + 2)) is None:
            return None
        return users_length(root, design.joined(design.centres, 0.0)) * np.abs(root)


def _length(matrix: Vector | None, sizes: Vector) -> float:
    return np.inf if matrix is None else SLACK * float(np.linalg.norm(sizes @ matrix))
