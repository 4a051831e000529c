"""The logistic loss."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ..._input.arrays import Vector, as_vector, check_finite
from ..._input.labels import numbers_or_text
from ..._kernels.aliases import Reals
from ..._kernels.exp import exp
from ..._kernels.jit import inline

CODE = 1


class Logistic:
    """log(1 + exp(-y z)) / 2. The half is the paper's."""

    code = CODE
    max_curvature = 1 / 8
    is_quadratic = False

    def targets(self, y: NDArray[Any]) -> Vector:
        """Map the smaller of two labels, numbers or text, to -1 and the larger to +1."""
        y = numbers_or_text(y)
        if y.dtype.kind not in "iuU":
            y = as_vector("y", y, len(y), "rows")
            check_finite("y", y)
        others = y[y != y[0]]
        if len(others) == 0 or (others != others[0]).any():
            classes = np.unique(y)
            shown = ", ".join(map(str, classes[:4])) + (", ..." if len(classes) > 4 else "")
            raise ValueError(
                f"logistic loss needs exactly two classes in y, got {len(classes)} ({shown}); "
                "use loss='ridge' for regression targets"
            )
        return 2.0 * (y == max(y[0], others[0])) - 1.0

    def values(self, margins: Vector, y: Vector) -> Vector:
        return np.logaddexp(0.0, -y * margins) / 2

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        return -y * expit(-y * margins) / 2

    def curvatures(self, margins: Vector) -> Vector:
        return expit(margins) * expit(-margins) / 2

    def curvatures_at(self, slopes: Vector) -> Vector:
        sizes = np.abs(slopes)
        return sizes * (1 - 2 * sizes)


@inline
def slope(margin: Reals, target: Reals) -> Reals:
    return -0.5 * target / (1.0 + exp(target * margin))


@inline
def prox_slope(margin: float, target: float, weight: float) -> float:
    """Solve u = start + weight * size(u) for u = y z, where size is that of the slope.

    The residual is convex below zero and concave above, so Newton's method cannot overshoot
    from a start between zero and the root.
    """
    start = target * margin
    is_positive = start + weight / 4 > 0
    u = max(start, 0.0) if is_positive else min(start + weight / 2, 0.0)
    size = 0.0
    for _ in range(800):
        size = 0.5 / (1.0 + exp(u))
        curvature = size * (1.0 - 2.0 * size)
        change = (start + weight * size - u) / (1.0 + weight * curvature)
        if not abs(change) > 1e-8:
            return -target * (size - curvature * change)
        u += change
    return -target * size
