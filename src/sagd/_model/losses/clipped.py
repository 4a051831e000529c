"""A loss whose slope is z - y held within limits, so that its curvature jumps between 1 and 0."""

import numpy as np

from ..._input.arrays import Vector
from ..._kernels import precise
from ..._kernels.aliases import Precise
from ..._kernels.pairs import ERROR, HIGH, LOW
from .own import Loss


class ClippedLoss(Loss):
    # Rows that are nearer than this to a jump count as flat.
    curvature_reach = 1e-3

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        slopes = precise.plus(margins, -1.0, precise.exactly(y))
        residuals = slopes[:, : len(y)]
        for limits, side in zip(self.slope_limits(y) or (), (-1.0, 1.0), strict=True):
            beyond = side * ((residuals[HIGH] - limits) + residuals[LOW])
            residuals[ERROR, beyond > 2 * residuals[ERROR]] = 0.0
            residuals[HIGH] = np.where(beyond > 0, limits, residuals[HIGH])
            residuals[LOW, beyond > 0] = 0.0
        return slopes
