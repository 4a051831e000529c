"""A loss whose slope is z - y held within limits, so that its curvature jumps between 1 and 0."""

import numpy as np

from ..._input.arrays import Vector
from ..._kernels import precise
from ..._kernels.aliases import Precise
from ..._kernels.pairs import ERROR, HIGH, LOW
from .own import Loss

_REACH = 0.01


class ClippedLoss(Loss):
    has_one_peak = True

    def curvature_reach(self, margins: Vector, y: Vector) -> float:
        """A row that is nearer to a jump counts as flat, and the slopes tell how near most are."""
        return _REACH * float(np.abs(self.slopes(margins, y)).mean())

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        slopes = precise.plus(margins, -1.0, precise.exactly(y))
        residuals = slopes[:, : len(y)]
        for limits, side in zip(self.slope_limits(y) or (), (-1.0, 1.0), strict=True):
            beyond = side * ((residuals[HIGH] - limits) + residuals[LOW])
            residuals[ERROR, beyond > 2 * residuals[ERROR]] = 0.0
            residuals[HIGH] = np.where(beyond > 0, limits, residuals[HIGH])
            residuals[LOW, beyond > 0] = 0.0
        return slopes
