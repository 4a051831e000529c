"""The one verdict on a run, for `solve` and for every solver of the benchmark."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._problem.problem import Problem
from .rounding import gradient_ulps

TOLERANCE, FLOOR, BUDGET, DIVERGED = "tolerance", "rounding floor", "budget", "diverged"

# Relative to |x*|: the least that a run must gain; how close counts as the floor once a run has
# settled; and how close counts at once.
LEAST_GAIN, _FLOOR, _LAST_DIGITS = 1e-6, 1e-9, 2e-15
# A run has settled if its error has not halved in this many passes, and this share of them all.
_PATIENCE, _PATIENCE_SHARE = 10, 0.2
# A gradient of this many ulps is rounding noise; of the second, it is worth a look at x.
_NOISE_ULPS, _NEAR_NOISE_ULPS = 50, 1e4
# f this many times f(0) is on its way to overflow. A stable run's noise stays far below.
_BLOW_UP = 1e10
# Logistic iterates cannot overflow. After this many passes, being above f(0) marks divergence.
_SETTLING_PASSES = 30


class Judge:
    """Hears a run's errors as they come: distances to x*, or bounds on them."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self._tol = problem, tol
        self.history: list[tuple[float, float]] = []
        self._halved_at, self._halved_to, self._since = 0.0, math.inf, 0
        self._next_inquiry = 0.0

    def goal(self, size: float) -> float:
        """Return the tolerance for an x* of this norm: 1e-10 is never more than 1e-6 of it."""
        share = size * LEAST_GAIN / 1e-10
        return self._tol * (1.0 if share >= 1 or self._solution_is_zero else share)

    def hear(
        self,
        effort: float,
        error: float,
        size: float,
        ulps: Callable[[], float],
        is_last_word: bool = False,
        distance: Callable[[], float] | None = None,
    ) -> str | None:
        """Return TOLERANCE or FLOOR if the run has arrived.

        `size` is |x*| or near it. `is_last_word` says that more effort would change nothing.
        `ulps` gives `gradient_ulps` at x. Where `error` is only a bound, `distance` measures
        the error itself. Both have a cost.
        """
        self.history.append((effort, error))
        self._since += 1
        if error < self._halved_to / 2:
            self._halved_at, self._halved_to, self._since = effort, error, 0
        if error <= self._tol and error <= self.goal(size):
            return TOLERANCE
        if error <= _LAST_DIGITS * size:
            return FLOOR
        if not (is_last_word or self._has_settled(effort)):
            return None
        if error <= _FLOOR * size:
            return FLOOR
        # A badly conditioned problem has a higher floor, but so it seems to a stuck run too.
        if (distance is None and error > LEAST_GAIN * size) or effort < self._next_inquiry:
            return None
        self._next_inquiry = 0.0 if is_last_word else (1 + _PATIENCE_SHARE) * effort
        if not (noise := ulps()) <= _NEAR_NOISE_ULPS:
            return None
        error = distance() if distance else error
        is_limit = error <= LEAST_GAIN * size and noise <= _NOISE_ULPS
        return FLOOR if error <= _FLOOR * size or is_limit else None

    def has_diverged(self, value: float, passes: float, is_proven: bool) -> bool:
        """Judge a value of f; `is_proven` if the run goes on or theory vouches for its step."""
        start = self.problem._value_at_zero
        if not value <= _BLOW_UP * start:
            return True
        return not is_proven and passes >= _SETTLING_PASSES and value > 1.1 * start

    def _has_settled(self, effort: float) -> bool:
        waited = effort - self._halved_at
        return self._since >= 2 and waited >= max(_PATIENCE, _PATIENCE_SHARE * effort)

    @cached_property
    def _solution_is_zero(self) -> bool:
        return gradient_ulps(self.problem, np.zeros(self.problem.n_features)) <= 4
