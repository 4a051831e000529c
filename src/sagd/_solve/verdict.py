"""The one verdict on a run, for `solve` and for every solver of the benchmark."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.once import once
from .._model.model import Model
from .._problem.problem import Problem, model_of
from .._proof.inspection import Scales, inspect

TOLERANCE, FLOOR, BUDGET, DIVERGED = "tolerance", "rounding floor", "budget", "diverged"
# The run has gone as far as can be seen, but x* is not known well enough to say that it arrived.
UNCERTIFIED = "uncertified"
NO_MINIMUM = "no minimum"

# Relative to |x*|: the least that a run must gain; how close counts as the floor once a run has
# settled; and how close counts at once.
LEAST_GAIN, FLOOR_SHARE, _LAST_DIGITS = 1e-6, 1e-9, 2e-15
# For a shorter x* the tolerance shrinks in proportion, so 1e-10 is never more than 1e-6 of it.
UNIT = 1e-4
# A run has settled if its error has not halved in this many passes, and this share of them all.
_PATIENCE, _PATIENCE_SHARE = 10, 0.2
# A gradient of this many ulps is rounding noise; of the second, it is worth a look at x.
NOISE_ULPS, _NEAR_NOISE_ULPS = 50, 1e4
# f this many times f(0) is on its way to overflow. A stable run's noise stays far below.
_BLOW_UP = 1e10
# Logistic iterates cannot overflow. After this many passes, being above f(0) marks divergence.
_SETTLING_PASSES = 30


def stationarity(residual: float, cosine: float, size: float) -> float:
    """Return the error where x* may not be unique. `size` is the residual's norm at zero.

    A small residual may be due to small columns alone, so the cosine must gain six digits too.
    """
    return max(residual, min(size, UNIT) * cosine)


class Judge:
    """Takes a run's errors as they come: distances to x*, or bounds on them.

    Where x* may not be unique, they are values of `stationarity`, and `by_gradient` is set.
    """

    def __init__(
        self, problem: Problem | Model, tol: float, by_gradient: bool = False, unit: float = UNIT
    ) -> None:
        self.problem: Any = problem
        self._model, self.tol = model_of(problem), tol
        self.by_gradient, self._unit = by_gradient, unit
        self.history: list[tuple[float, float]] = []
        self._halved_at, self._halved_to, self._since = 0.0, math.inf, 0
        self._next_inquiry = 0.0

    def goal(self, size: float) -> float:
        """Return the tolerance for an x* of this norm."""
        return self.tol if size < self._unit and self._solution_is_zero else self.aim(size)

    def aim(self, size: float) -> float:
        """As `goal`, but with no read of X to learn whether x* is zero."""
        return self.tol * min(1.0, size / self._unit)

    def arrival(self, bound: float, size: float) -> str | None:
        """Return TOLERANCE if this proved bound meets it."""
        return TOLERANCE if self._is_within_goal(bound, size) else None

    def decide(
        self,
        effort: float,
        error: float,
        size: float,
        ulps: Callable[[], float],
        is_last_word: bool = False,
        distance: Callable[[], float] | None = None,
        proof: Callable[[], float] | None = None,
        reference_error: float = 0.0,
        is_noise: Callable[[], bool] = lambda: False,
    ) -> str | None:
        """Return TOLERANCE or FLOOR if the run has arrived, and UNCERTIFIED if none can tell.

        `size` is the error at x = 0, or near it. `is_last_word` says that more effort would
        change nothing. `reference_error` is that of the x* that `error` was measured against.
        The functions have a cost. `ulps` gives `gradient_ulps` at x. Where `error` is only an
        estimate of a bound, `proof` gives that bound, and `distance` a tighter one. `is_noise`
        tells early that the gradient is rounding noise, so that the run need not settle.
        """
        self.history.append((effort, error))
        self._since += 1
        if error < self._halved_to / 2:
            self._halved_at, self._halved_to, self._since = effort, error, 0
        is_settled = is_last_word or self._has_settled(effort)
        # A gradient that has shrunk with its largest entry says nothing of the others.
        floor = 0.0 if self.by_gradient else (FLOOR_SHARE if is_settled else _LAST_DIGITS) * size
        is_near = error <= floor or self._is_within_goal(error, size)
        bound = reference_error + (proof() if proof and is_near else error)
        if status := self.arrival(bound, size):
            return status
        if bound <= floor:
            return FLOOR
        if self.by_gradient:
            is_settled = is_settled or is_noise()
        elif not is_settled and is_noise():
            floor = FLOOR_SHARE * size
            is_proved = error <= floor and reference_error + (proof() if proof else error) <= floor
            if is_proved or (distance and distance() <= floor):
                return FLOOR
        if is_settled and self._is_at_high_floor(effort, bound, size, ulps, is_last_word, distance):
            return FLOOR
        is_unresolved = error <= min(reference_error, LEAST_GAIN * size) and reference_error > 0
        if is_unresolved and (is_settled or (is_near and reference_error > LEAST_GAIN * size)):
            return UNCERTIFIED
        return None

    def _is_within_goal(self, error: float, size: float) -> bool:
        return error <= self.aim(size) or (error <= self.tol and error <= self.goal(size))

    def _is_at_high_floor(
        self,
        effort: float,
        error: float,
        size: float,
        ulps: Callable[[], float],
        is_last_word: bool,
        distance: Callable[[], float] | None,
    ) -> bool:
        """A badly conditioned problem has a higher floor, but so it seems to a stuck run too."""
        if distance is None and not error <= LEAST_GAIN * size:
            return False
        if effort < self._next_inquiry and not is_last_word:
            return False
        self._next_inquiry = (1 + _PATIENCE_SHARE) * effort
        if not (noise := ulps()) <= _NEAR_NOISE_ULPS:
            return False
        if distance and (error := distance()) <= FLOOR_SHARE * size:
            return True
        return error <= LEAST_GAIN * size and noise <= NOISE_ULPS

    def has_diverged(
        self, value: float, passes: float, is_proven: bool, first_value: float = -math.inf
    ) -> bool:
        """Judge a value of f; `is_proven` if the run goes on or theory vouches for its step."""
        start = max(self._model.value_at_zero, first_value)
        if not value - start <= _BLOW_UP * abs(start):
            return True
        return not is_proven and passes >= _SETTLING_PASSES and value - start > abs(start) / 10

    def _has_settled(self, effort: float) -> bool:
        waited = effort - self._halved_at
        return self._since >= 2 and waited >= max(_PATIENCE, _PATIENCE_SHARE * effort)

    @once
    def _solution_is_zero(self) -> bool:
        model = self._model.on(self._model.design.uncounted())
        return inspect(model, Scales(model), np.zeros(model.n_unknowns)).is_noise
