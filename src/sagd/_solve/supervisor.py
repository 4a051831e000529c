"""Runs an engine for `solve`, and brings the judge evidence of the error now and then."""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Places
from .._kernels.blas import norm
from .._method.settings import Settings
from .._proof.certificate import looseness
from .._reference import existence
from .._reference.dependence import Dependence
from .diagnosis import Method, explain_divergence, explain_shortfall
from .engines import automatic_step
from .evidence import Evidence
from .forecast import Forecast
from .verdict import (
    BUDGET,
    DIVERGED,
    FLOOR,
    FLOOR_SHARE,
    LEAST_GAIN,
    NO_MINIMUM,
    TOLERANCE,
    UNCERTIFIED,
    Judge,
)

_FIRST_CHECK = 8
# Evidence for the floor may take as many passes as the run, and this many at least.
_LEAST_EVIDENCE_PASSES = 200


class Supervisor:
    """Unless it `is_strict`, it spends no work on telling the tolerance from the rounding floor,
    and a gradient is judged with the columns centred.
    """

    def __init__(
        self, engine: Any, settings: Settings, judge: Judge, is_strict: bool = True
    ) -> None:
        self._engine, self._model, self._settings = engine, engine.model, settings
        self._judge, self._tol, self._size, self._is_strict = judge, judge.tol, 0.0, is_strict
        # Those of the run. The verdict after the last pass is not part of the budget.
        self.passes = 0.0
        # Set if the run was broken off, to begin again on these columns alone.
        self.columns_to_keep: Places | None = None
        if self._tol:
            model, centred = engine.model, engine.centred_model
            # The theory has paid for mu already, and lmbd is a lower bound too.
            mu = 0.0
            if model.is_strongly_convex:
                mu = model.lmbd if settings.rule == "practical" else model.mu
            self._evidence = Evidence(model if is_strict else centred, centred, mu)
            ratio = looseness(centred) / mu if mu else 1 + is_strict * centred.design.centre_length
            self._forecast = Forecast(centred, ratio)

    def run(self, max_passes: int) -> tuple[Vector, str]:
        """Return the last finite iterate, and why the run ended."""
        x, status = self._run(max_passes)
        is_judged = self._tol and status != DIVERGED and self.columns_to_keep is None
        if is_judged and self._evidence.shows_no_minimum():
            return x, NO_MINIMUM
        return x, status

    def _run(self, max_passes: int) -> tuple[Vector, str]:
        engine, is_manual = self._engine, self._settings.step is not None
        next_check, dependence = float(_FIRST_CHECK), Dependence(self._model)
        status = None
        try:
            while engine.passes < max_passes:
                # Only a manual step can overflow, so only then is x copied on every pass.
                previous = engine.x if is_manual else None
                engine.run_pass(max_passes)
                if previous is not None and not np.abs(engine.x).max() < 1e100:
                    return previous, DIVERGED
                # A second run must have the passes to catch up with this one.
                if dependence.is_open and 2 * engine.passes <= max_passes:
                    self.columns_to_keep = dependence.columns_to_keep(engine.x)
                    if self.columns_to_keep is not None:
                        return engine.x, BUDGET
                if self._tol and self._is_due(next_check) and engine.passes <= max_passes - 1:
                    if status := self._check():
                        return self._evidence.x, status
                    next_check = self._next_check()
        finally:
            self.passes = engine.passes
            engine.finish(has_arrived=status in (TOLERANCE, FLOOR))
        if self._tol and (status := self._check(is_last=True)):
            return engine.x, status
        if is_manual and engine.rate is None:
            value = self._model.value(engine.x)
            if self._judge.has_diverged(value, self.passes, is_proven=False):
                return engine.x, DIVERGED
        return engine.x, BUDGET

    def complaint(self, status: str) -> str | None:
        if status == NO_MINIMUM:
            return existence.NO_MINIMUM
        if status not in (DIVERGED, UNCERTIFIED) and not (status == BUDGET and self._tol):
            return None
        engine, settings = self._engine, self._settings
        usual, is_practical = automatic_step(engine.problem, settings), settings.rule == "practical"
        method = Method(
            engine.plan.step,
            usual,
            not (is_practical or self._model.features),
            engine.rate,
            "passes",
            is_practical,
        )
        if status == DIVERGED:
            return f"diverged: {explain_divergence(method)}"
        evidence = self._evidence
        bound = self._proof(self._judge.goal(self._size))
        # Rounded up, so that what is printed holds too.
        reached = f"{'stationarity' if evidence.by_gradient else '|x - x*|'} <= {1.06 * bound:.1e}"
        reached = reached if bound < math.inf else "no bound on |x - x*| can be proved"
        if status == UNCERTIFIED:
            return (
                f"cannot tell whether it has converged: x has stopped improving, and {reached}; "
                "rounding hides the rest, so scale X or raise lmbd"
            )
        goal = max(self._judge.goal(self._size), 1e-15 * self._size) or self._tol
        cause = explain_shortfall(engine.problem, method, self._judge.history, goal, "max_passes")
        return f"not converged: after {self.passes:.0f} passes {reached}; {cause}"

    def _is_due(self, next_check: float) -> bool:
        """An engine that knows its gradient needs no check while that keeps falling."""
        engine, evidence, forecast = self._engine, self._evidence, self._forecast
        if (size := engine.gradient_norm) is None:
            return bool(next_check <= engine.passes)
        if engine.has_ended or engine.error <= self._tol:
            return True
        has_matrix = evidence.affords_matrix(engine.passes)
        if has_matrix or engine.centred_model.design.padded_centres is not None:
            forecast.follow(engine.centred_x, size)
        # On wide X the least curvature is lmbd, whatever the data.
        is_tall = self._model.n_features < self._model.n_samples
        if forecast.looks_done(
            size, self._tol, has_matrix and is_tall and not evidence.by_gradient
        ):
            return True
        return next_check <= engine.passes and forecast.has_stalled(engine.passes, size)

    def _check(self, is_last: bool = False) -> str | None:
        engine, evidence, judge, x = self._engine, self._evidence, self._judge, self._engine.x
        estimate = evidence.look(x, engine.centred_x, engine.passes, judge.goal(norm(x)))
        if engine.gradient_norm is not None:
            self._forecast.learn(engine.gradient_norm, estimate)
        judge.by_gradient = by_gradient = evidence.by_gradient
        self._size = evidence.first_residual if by_gradient else norm(x)
        is_at_floor = evidence.is_proved_at_floor()
        goal = judge.goal(self._size)
        if is_at_floor and not (self._is_strict and estimate <= goal):
            return FLOOR
        allowance = max(engine.passes, _LEAST_EVIDENCE_PASSES)
        decide = partial(
            judge.decide,
            self.passes if is_last else engine.passes,
            min(estimate, self._known_error()),
            self._size,
            evidence.ulps,
            distance=None if by_gradient else lambda: self._distance(allowance),
            proof=cache(lambda: self._proof(goal)),
            is_noise=lambda: not is_at_floor and evidence.is_noise(),
        )
        if (status := decide(is_last_word=engine.has_ended)) or is_at_floor:
            return status or FLOOR
        if engine.has_ended:
            return UNCERTIFIED
        if evidence.is_as_good_as_known(1e-3 * LEAST_GAIN * self._size):
            return decide(is_last_word=True) or UNCERTIFIED
        return None

    def _proof(self, goal: float) -> float:
        known = self._known_error()
        return known if known <= goal else min(known, self._evidence.proof(goal))

    def _known_error(self) -> float:
        """Return what the engine, or an earlier search for x*, has proved."""
        evidence = self._evidence
        return (
            math.inf if evidence.by_gradient else min(self._engine.error, evidence.known_distance())
        )

    def _distance(self, allowance: float) -> float:
        if self._engine.has_ended:
            return float(self._engine.error)
        enough = min(self._judge.goal(self._size), FLOOR_SHARE * self._size)
        return self._evidence.distance(allowance, enough)

    def _next_check(self) -> float:
        """Extend the line through the last two log bounds to the goal, within limits."""
        *earlier, (passes, bound) = self._judge.history[-2:]
        if not earlier:
            return 1.5 * passes
        if not 0 < bound < earlier[0][1] / 2:
            return passes + max(5, passes / 8)
        goal = max(self._tol, 1e-15 * self._size)
        slope = math.log(earlier[0][1] / bound) / (passes - earlier[0][0])
        # Under a penalty, a run may speed up once it has found the zeros.
        longest = max(8, passes / 4 if self._model.penalty else passes)
        return passes + min(max(math.log(bound / goal) / slope, passes / 16, 2), longest)
