"""The squared error."""

import numpy as np

from ..._input.arrays import Vector
from ..._kernels import precise
from ..._kernels.aliases import Precise, Reals
from ..._kernels.jit import inline
from .base import BaseLoss

CODE = 0


class Ridge(BaseLoss):
    """(z - y)^2 / 2."""

    name, form, max_curvature = "ridge", CODE, 1.0
    is_quadratic = is_in_paper = is_strictly_convex = pins_intercept = True
    has_one_peak = True

    def values(self, margins: Vector, y: Vector) -> Vector:
        return (margins - y) ** 2 / 2

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        return margins - y

    def curvatures(self, margins: Vector, y: Vector) -> Vector:
        return np.ones_like(margins)

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        return precise.plus(margins, -1.0, precise.exactly(y))


@inline
def value(margin: float, target: float) -> float:
    return (margin - target) ** 2 / 2


@inline
def slope(margin: Reals, target: Reals) -> Reals:
    return margin - target


@inline
def prox_slope(margin: float, target: float, weight: float) -> float:
    return (margin - target) / (1.0 + weight)
