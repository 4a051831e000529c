"""Runs an engine for `solve`, which has no x*: it bounds the error now and then, for the judge."""

import math
from typing import Any

import numpy as np

from .._input.arrays import Vector
from .._method.rules import automatic_step
from .._method.settings import Settings
from .diagnosis import Method, explain_divergence, explain_shortfall
from .rounding import gradient_ulps, newton_distance
from .verdict import BUDGET, DIVERGED, Judge

_FIRST_CHECK = 8
# The Gram matrix behind mu costs about a pass for this many features.
_FEATURES_PER_PASS = 20
# Evidence for the floor may take as many passes as the run, and this many at least.
_LEAST_EVIDENCE_PASSES = 200


class _TooCostly(Exception):
    pass


class Supervisor:
    def __init__(self, engine: Any, settings: Settings, tol: float) -> None:
        self._engine, self._problem, self._settings = engine, engine.problem, settings
        self._judge, self._tol, self._size = Judge(engine.problem, tol), tol, 0.0
        self._knows_mu = settings.rule != "practical" or not self._problem._loss.is_quadratic

    def run(self, max_passes: int) -> tuple[Vector, str]:
        """Return the last finite iterate, and why the run ended."""
        engine, is_manual = self._engine, self._settings.step is not None
        next_check = _FIRST_CHECK if self._tol else math.inf
        try:
            while engine.passes < max_passes:
                # Only a manual step can overflow, so only then is x copied on every pass.
                previous = engine.x if is_manual else None
                engine.run_pass(max_passes)
                if previous is not None and not np.abs(engine.x).max() < 1e100:
                    return previous, DIVERGED
                is_due = next_check <= engine.passes or self._looks_done()
                if is_due and engine.passes <= max_passes - 1:
                    if status := self._check(is_counted=True):
                        return engine.x, status
                    next_check = self._next_check()
        finally:
            engine.finish()
        if self._tol and (status := self._check(is_counted=False)):
            return engine.x, status
        if is_manual and engine.rate is None:
            value = self._problem.value(engine.x)
            if self._judge.has_diverged(value, engine.passes, is_proven=False):
                return engine.x, DIVERGED
        return engine.x, BUDGET

    def complaint(self, status: str) -> str | None:
        if status != DIVERGED and not (status == BUDGET and self._tol):
            return None
        engine, settings, history = self._engine, self._settings, self._judge.history
        usual = automatic_step(self._problem, settings)
        method = Method(engine.plan.step, usual, settings.rule != "practical", engine.rate)
        if status == DIVERGED:
            return f"diverged: {explain_divergence(method)}"
        goal = max(self._judge.goal(self._size), 1e-15 * self._size) or self._tol
        cause = explain_shortfall(self._problem, method, history, goal, "max_passes")
        reached = f"after {engine.passes:.0f} passes |x - x*| <= {history[-1][1]:.1e}"
        return f"not converged: {reached}; {cause}"

    @property
    def _mu(self) -> float:
        return float(self._problem.mu if self._knows_mu else self._problem.lmbd)

    def _looks_done(self) -> bool:
        norm, history = self._engine.gradient_norm, self._judge.history
        if not self._tol or norm is None or (history and history[-1][1] <= 2 * norm / self._mu):
            return False
        return bool(norm / self._mu <= self._tol)

    def _check(self, is_counted: bool) -> str | None:
        """The verdict after the last pass is not part of the budget."""
        engine, problem, x = self._engine, self._problem, self._engine.x
        count = engine.count_check if is_counted else lambda passes: None
        # lmbd is a lower bound too, and serves until the run has cost as much as mu would.
        is_time = not is_counted or engine.passes * _FEATURES_PER_PASS >= problem.n_features
        if is_time and not self._knows_mu:
            self._knows_mu = True
            self._judge.history[:] = [
                (passes, bound * problem.lmbd / problem.mu) for passes, bound in self._judge.history
            ]
            count(1)
        count(1)
        bound = float(np.linalg.norm(problem.gradient(x))) / self._mu
        self._size, allowance = float(np.linalg.norm(x)), max(engine.passes, _LEAST_EVIDENCE_PASSES)

        def on_pass() -> None:
            nonlocal allowance
            count(1)
            if (allowance := allowance - 1) < 0:
                raise _TooCostly

        def ulps() -> float:
            count(2)
            return gradient_ulps(problem, x)

        def distance() -> float:
            try:
                return newton_distance(problem, x, on_pass)
            except _TooCostly:
                return math.inf

        return self._judge.hear(engine.passes, bound, self._size, ulps, distance=distance)

    def _next_check(self) -> float:
        """Extend the line through the last two log bounds to the goal, within limits."""
        *earlier, (passes, bound) = self._judge.history[-2:]
        if not earlier:
            return 1.5 * passes
        if not 0 < bound < earlier[0][1] / 2:
            return passes + max(5, passes / 8)
        goal = max(self._tol, 1e-15 * self._size)
        slope = math.log(earlier[0][1] / bound) / (passes - earlier[0][0])
        return passes + min(max(math.log(bound / goal) / slope, passes / 16, 2), max(8, passes / 4))
