"""A point and a direction, held so that scaling either and moving along it cost O(1)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._input import arrays
from .._input.arrays import Vector
from .._kernels import jit, rows
from .._kernels.aliases import AnyRows, Floats, State
from .._problem.problem import Problem
from ._compile import in_kernels
from ._samples import layout_of

# point = scale * base + drift * mean, and direction = fade * mean.
SCALE, DRIFT, FADE = range(3)
# Below this, base and drift * mean are so much larger than the point that it loses digits.
_LEAST_FADE = 1 / 16


class _Compiled(NamedTuple):
    X: AnyRows
    layout: int
    state: State
    factors: Floats


class Iterate:
    """A `point` and a `direction`, both zero at first.

    In a kernel, `move` applies the L2 term and the direction in O(1), so that a step costs only
    its row's non-zeros. In Python, reading either attribute gives a read-only copy, and
    assigning to it sets it.
    """

    def __init__(self, problem: Problem) -> None:
        layout, self._factors = layout_of(problem), np.array([1.0, 0.0, 1.0])
        state, (self._base, self._mean) = rows.new_state(problem.X)
        self._compiled_form = _Compiled(rows.as_rows(problem.X), layout, state, self._factors)

    @property
    def point(self) -> Vector:
        scale, drift, _ = self._factors
        return arrays.read_only(scale * self._base + drift * self._mean)

    @point.setter
    def point(self, values: ArrayLike) -> None:
        self._base[:] = arrays.as_vector("point", values, len(self._base), "features")
        self._factors[[SCALE, DRIFT]] = 1.0, 0.0
        self._clear_padding()

    @property
    def direction(self) -> Vector:
        return arrays.read_only(self._factors[FADE] * self._mean)

    @direction.setter
    def direction(self, values: ArrayLike) -> None:
        direction = arrays.as_vector("direction", values, len(self._base), "features")
        if not self._factors[DRIFT]:
            self._mean[:] = 0  # The point owes it nothing, but 0 * inf is NaN.
        self._fold()
        self._mean[:], self._factors[FADE] = direction, 1.0
        self._clear_padding()

    def _fold(self) -> None:
        _fold_from_python(self._compiled_form)

    def _clear_padding(self) -> None:
        rows.clear_padding(self._compiled_form.X, self._compiled_form.state)


@jit.inline
def _fold(x: _Compiled) -> None:
    rows.fold(x.X, x.state, x.factors[SCALE], x.factors[DRIFT])
    x.factors[SCALE], x.factors[DRIFT] = 1.0, 0.0


@jit.kernel
def _fold_from_python(x: _Compiled) -> None:
    _fold(x)


@in_kernels()
def move(x: Any, shrink: float, step: float) -> None:
    """Do point -= shrink * point + step * direction."""
    factors = x.factors
    # Multiplying by a rounded 1 - shrink would change lmbd, and so move the fixed point.
    factors[DRIFT] -= shrink * factors[DRIFT] + step * factors[FADE]
    factors[SCALE] -= shrink * factors[SCALE]
    if not 1e-3 < abs(factors[SCALE]) < 1e3:
        _fold(x)


@in_kernels()
def shrink_direction(x: Any, shrink: float) -> None:
    """Do direction -= shrink * direction."""
    x.factors[FADE] -= shrink * x.factors[FADE]
    if not _LEAST_FADE < abs(x.factors[FADE]) < 1 / _LEAST_FADE:
        _fold(x)
        rows.scale_mean(x.X, x.state, x.factors[FADE])
        x.factors[FADE] = 1.0
