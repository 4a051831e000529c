"""Which columns lie far from zero, as years and timestamps do, and the shifts that centre them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Padded
from .._kernels.blas import norm
from .._kernels.precise import offset_by
from .._kernels.rows import padded_zeros

if TYPE_CHECKING:
    from .design import Design

# A column counts as offset if its signs in so many rows have this mean, which a Gaussian one has
# at 1.3 deviations from zero. Its centre is their median, which no outlier moves.
_SAMPLED_ROWS, _AGREEMENT = 31, 0.8


def find_centres(design: "Design") -> Vector:
    """Return each feature's centre, or 0 where it needs none or a sparse X cannot hold it."""
    weights, centres = design.weights, np.zeros(design.n_features)
    counted = design.n_rows if weights is None else np.count_nonzero(weights)
    count = min(counted, _SAMPLED_ROWS)
    chosen = np.arange(count) * counted // count
    columns, sample = design.full_columns(
        chosen if weights is None else weights.nonzero()[0][chosen]
    )
    is_offset = np.abs(np.sign(sample).sum(axis=0)) >= _AGREEMENT * count
    if is_offset.any():
        centres[columns[is_offset]] = np.sort(sample[:, is_offset], axis=0)[count // 2]
    return centres


def padded(centres: Vector | None) -> Padded | None:
    """Return them as the kernels take them, or None if all are zero."""
    if centres is None or not centres.any():
        return None
    shifts = padded_zeros(1, len(centres))[0]
    shifts[: len(centres)] = centres
    return shifts


def moved(
    shifts: Padded, sign: float, high: Vector, low: Vector | None = None
) -> tuple[Vector, float]:
    """Add sign * c . x to the intercept of each output's x = high + low, and return the point.

    Also bound what the rounding loses.
    """
    points = np.array(high, order="C")
    lows, lost = np.zeros(high.shape) if low is None else np.array(low, order="C"), 0.0
    for point, own in zip(points, lows, strict=True):
        point[-1], rest, error = offset_by(shifts, sign, point, own)
        lost = math.hypot(lost, norm(own[:-1]), abs(rest) + error)
    return points.T.ravel(), lost
