"""The squared error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._input.arrays import Vector, as_vector, check_finite
from ..._input.labels import numbers_or_text
from ..._kernels.aliases import Reals
from ..._kernels.jit import inline

CODE = 0


class Ridge:
    """(z - y)^2 / 2."""

    code = CODE
    max_curvature = 1.0
    is_quadratic = True

    def targets(self, y: NDArray[Any]) -> Vector:
        targets = as_vector("y", numbers_or_text(y), len(y), "rows").copy()
        check_finite("y", targets)
        if (largest := np.abs(targets).max()) > 1e60:
            raise ValueError(f"y is too large for float64: it holds {largest:g}; rescale it")
        return targets

    def values(self, margins: Vector, y: Vector) -> Vector:
        return (margins - y) ** 2 / 2

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        return margins - y

    def curvatures(self, margins: Vector) -> Vector:
        return np.ones_like(margins)

    def curvatures_at(self, slopes: Vector) -> Vector:
        return np.ones(len(slopes))


@inline
def slope(margin: Reals, target: Reals) -> Reals:
    return margin - target


@inline
def prox_slope(margin: float, target: float, weight: float) -> float:
    return (margin - target) / (1.0 + weight)
