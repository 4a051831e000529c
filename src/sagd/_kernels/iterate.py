"""A point and a direction, held so that scaling either and moving along it cost O(1).

It has one of three forms, told apart at compile time: with no penalty, with a penalty whose step
sweeps all of x, or with L1 on CSR (lazy_l1.py).
"""

from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import Matrix, Vector
from . import lazy_l1, rows
from .aliases import AnyRows, Floats, Index, Padded, Reals, State
from .factors import CLOCK, DRIFT, FADE, OFFSETS, SCALE, TICKS, UPDATES_LEFT
from .foreign import call_on_vectors
from .jit import by_field, inline, kernel
from .lazy_l1 import LazyL1
from .lookahead import Drawn
from .outputs import cell_length, count, read, with_outputs
from .simd import WIDTH, clip, load, store

# Below this, base and drift * mean are so much larger than the point that it loses digits.
_LEAST_FADE = 1 / 16
_SHORTEST_HISTORY = 1024


class PenaltyForm(NamedTuple):
    """What kernels know a penalty by. L1 has the address 0, and no penalty the strength 0."""

    address: int = 0
    strength: float = 0.0
    is_smooth: bool = False


class Plain(NamedTuple):
    X: AnyRows
    layout: int
    has_intercept: bool
    state: State
    factors: Floats


class Swept(NamedTuple):
    X: AnyRows
    layout: int
    has_intercept: bool
    state: State
    factors: Floats
    penalty: PenaltyForm
    scratch: Padded  # the point, and a smooth penalty's gradient where the last step ended


FORMS = (Plain, Swept, LazyL1)


def layout_of(X: Matrix, has_intercept: bool, n_outputs: int) -> int:
    """Return a number that is the same for problems whose iterates are interchangeable."""
    size = int(2 * X.shape[1] * n_outputs + has_intercept)
    return size if isinstance(X, np.ndarray) else -size


class Holder:
    """Owns the `form` that kernels work on, and reads and writes it from Python."""

    def __init__(
        self,
        X: Matrix,
        has_intercept: bool,
        n_outputs: int,
        penalty: PenaltyForm,
        centres: Padded | None = None,
    ) -> None:
        d, k = X.shape[1], n_outputs
        self._factors = factors = np.zeros(OFFSETS + 2 * k)
        factors[[SCALE, FADE]] = 1.0
        self._offsets = factors[OFFSETS:].reshape(2, k)
        head = (
            with_outputs(rows.as_rows(X, centres), k),
            layout_of(X, has_intercept, k),
            has_intercept,
        )
        self.form: Any
        if penalty.strength and not penalty.address and not isinstance(X, np.ndarray):
            state, history = np.zeros((d, 2 * k + 1)), np.zeros(max(d, _SHORTEST_HISTORY))
            self.form = LazyL1(*head, state, factors, penalty.strength, history)
            self._base, self._mean = state[:, :k], state[:, k : 2 * k]
            return
        state, self._base, self._mean = _new_state(X, k)
        self.form = Plain(*head, state, factors)
        if penalty.strength:
            self.form = Swept(*head, state, factors, penalty, rows.padded_zeros(2, d * k))
            _begin_step(self.form)

    def point(self) -> Vector:
        if self._factors[TICKS]:
            _fold_from_python(self.form)
        point = self._base
        if self._factors[SCALE] != 1 or self._factors[DRIFT]:
            point = self._factors[SCALE] * self._base
            point += self._factors[DRIFT] * self._mean
        return self._joined(point, self._offsets[0])

    def direction(self) -> Vector:
        return self._joined(self._factors[FADE] * self._mean, self._offsets[1])

    def set_point(self, point: Vector) -> None:
        if self._factors[TICKS]:
            self.form.state[:, lazy_l1.TIME] = 0.0
        self._base[:], self._offsets[0] = self._split(point)
        self._factors[SCALE], self._factors[[DRIFT, CLOCK, TICKS, UPDATES_LEFT]] = 1.0, 0.0
        rows.clear_padding(self.form.X, self.form.state)
        if isinstance(self.form, Swept):
            _begin_step(self.form)

    def set_direction(self, direction: Vector) -> None:
        if not (self._factors[DRIFT] or self._factors[TICKS]):
            self._mean[:] = 0  # The point owes it nothing, but 0 * inf is NaN.
        _fold_from_python(self.form)
        self._mean[:], self._offsets[1] = self._split(direction)
        self._factors[[FADE, UPDATES_LEFT]] = 1.0, 0.0
        rows.clear_padding(self.form.X, self.form.state)

    def _joined(self, of_features: Vector, offsets: Vector) -> Vector:
        table = np.empty((len(of_features) + self.form.has_intercept, len(offsets)))
        table[: len(of_features)], table[len(of_features) :] = of_features, offsets
        return table.ravel()

    def _split(self, vector: Vector) -> tuple[Vector, Vector | float]:
        table = vector.reshape(-1, self._base.shape[1])
        return (table[:-1], table[-1]) if self.form.has_intercept else (table, 0.0)


def _new_state(X: Matrix, k: int) -> tuple[State, Vector, Vector]:
    """Return it with views of its base and its mean, each with a column for each output."""
    if k == 1:
        state, (base, mean) = rows.new_state(X)
        return state, base[:, None], mean[:, None]
    size = X.shape[1] * cell_length(k)
    state = rows.padded_zeros(1, size)[0, :size].reshape(X.shape[1], -1)
    return state, state[:, :k], state[:, k : 2 * k]


@by_field(history=lazy_l1.margin.py_func)
def row_product(x: Any, drawn: Drawn, scale: float, drift: float) -> Reals:
    """Return a row's product with scale * base + drift * mean, which has no intercept."""
    return rows.margin(x.X, drawn, x.state, scale, drift)


@by_field(history=lazy_l1.add_row.py_func)
def _add_row(x: Any, drawn: Drawn, to_base: Reals, to_mean: Reals) -> None:
    rows.add_row(x.X, drawn, x.state, to_base, to_mean)


@by_field(history=lazy_l1.fold.py_func)
def fold(x: Any) -> None:
    """Write the point into the base, at the cost of d."""
    rows.fold(x.X, x.state, x.factors[SCALE], x.factors[DRIFT])
    x.factors[SCALE], x.factors[DRIFT] = 1.0, 0.0


@by_field(history=lazy_l1.entry.py_func)
def entry(x: Any, j: Index) -> tuple[float, float]:
    """Return the base and the mean of one coefficient."""
    return rows.cell(x.X, x.state, j)


@inline
def offset(x: Any) -> Reals:
    return read(x.factors, OFFSETS, x.X)


@inline
def offset_direction(x: Any) -> Reals:
    return read(x.factors, OFFSETS + count(x.X), x.X)


@inline
def margin(x: Any, drawn: Drawn) -> Reals:
    product = row_product(x, drawn, x.factors[SCALE], x.factors[DRIFT])
    return product + offset(x) if x.has_intercept else product


@inline
def to_state(x: Any, to_point: Reals, to_direction: Reals) -> tuple[Reals, Reals]:
    """Return what to add to base and mean. Base cancels what the mean does to the point."""
    # The reciprocals do not wait for the margin.
    to_mean = to_direction * (1.0 / x.factors[FADE])
    return (to_point - x.factors[DRIFT] * to_mean) * (1.0 / x.factors[SCALE]), to_mean


@inline
def add_row(x: Any, drawn: Drawn, to_point: Reals, to_direction: Reals) -> None:
    to_base, to_mean = to_state(x, to_point, to_direction)
    _add_row(x, drawn, to_base, to_mean)
    if x.has_intercept:
        store(x.factors, OFFSETS, offset(x) + to_point)
        store(x.factors, OFFSETS + count(x.X), offset_direction(x) + to_direction)


@inline
def move(x: Any, shrink: float, step: float) -> None:
    factors = x.factors
    # Multiplying by a rounded 1 - shrink would change lmbd, and so move the fixed point.
    factors[DRIFT] -= shrink * factors[DRIFT] + step * factors[FADE]
    factors[SCALE] -= shrink * factors[SCALE]
    if x.has_intercept:
        store(factors, OFFSETS, offset(x) - step * offset_direction(x))
    if not 1e-3 < abs(factors[SCALE]) < 1e3:
        fold(x)


@inline
def shrink_direction(x: Any, shrink: float) -> None:
    x.factors[FADE] -= shrink * x.factors[FADE]
    store(x.factors, OFFSETS + count(x.X), offset_direction(x) - shrink * offset_direction(x))
    if not _LEAST_FADE < abs(x.factors[FADE]) < 1 / _LEAST_FADE:
        fold(x)
        rows.scale_mean(x.X, x.state, x.factors[FADE])
        x.factors[FADE] = 1.0


def _swept_step(x: Any, step: float) -> None:
    point, gradient, d = x.scratch[0], x.scratch[1], abs(x.layout) // 2
    weight = step * x.penalty.strength
    rows.fill_point(x.X, x.state, x.factors[SCALE], x.factors[DRIFT], point)
    if not x.penalty.address:
        for j in range(0, d, WIDTH):
            store(point, j, load(point, j) - clip(load(point, j), weight))
    else:
        for j in range(0, d if x.penalty.is_smooth else 0, WIDTH):
            store(point, j, load(point, j) - weight * load(gradient, j))
        call_on_vectors(x.penalty.address, point, gradient, d, weight)
    rows.set_base(x.X, point, x.state)
    x.factors[SCALE], x.factors[DRIFT] = 1.0, 0.0


@by_field(scratch=_swept_step, history=lazy_l1.penalty_step.py_func)
def penalty_step(x: Any, step: float) -> None:
    """End a step: apply the penalty's prox, or its gradient at where the step began."""


@kernel
def _begin_step(x: Swept) -> None:
    if x.penalty.is_smooth:
        rows.fill_point(x.X, x.state, 1.0, 0.0, x.scratch[0])
        call_on_vectors(x.penalty.address, x.scratch[0], x.scratch[1], abs(x.layout) // 2, 0.0)


@kernel
def _fold_from_python(x: Any) -> None:
    fold(x)
