"""Runs an engine for `solve`, and brings the judge evidence of the error now and then."""

import math
from typing import Any

import numpy as np

from .._input.arrays import Vector
from .._input.once import once
from .._kernels.blas import norm
from .._method.rules import automatic_step
from .._method.settings import Settings
from .._reference import existence
from .._reference.certificate import looseness
from .diagnosis import Method, explain_divergence, explain_shortfall
from .evidence import Evidence
from .verdict import BUDGET, DIVERGED, LEAST_GAIN, NO_MINIMUM, UNCERTIFIED, Judge

_FIRST_CHECK, _STALLED_PASSES = 8, 4
# The Gram matrix behind mu costs about a pass for this many features.
_FEATURES_PER_PASS = 20
# Evidence for the floor may take as many passes as the run, and this many at least.
_LEAST_EVIDENCE_PASSES = 200


class Supervisor:
    def __init__(self, engine: Any, settings: Settings, judge: Judge) -> None:
        self._engine, self._model, self._settings = engine, engine.model, settings
        self._judge, self._tol, self._size = judge, judge.tol, 0.0
        self._evidence = Evidence(engine.model)
        # Those of the run. The verdict after the last pass is not part of the budget.
        self.passes = 0.0
        self._record = 0.0, math.inf
        self._knows_mu = settings.rule != "practical" or not self._model.loss.is_quadratic
        if self._knows_mu:
            self._evidence.mu = self._model.mu

    def run(self, max_passes: int) -> tuple[Vector, str]:
        """Return the last finite iterate, and why the run ended."""
        x, status = self._run(max_passes)
        is_judged = self._tol and status != DIVERGED
        return x, NO_MINIMUM if is_judged and self._evidence.shows_no_minimum(x) else status

    def _run(self, max_passes: int) -> tuple[Vector, str]:
        engine, is_manual = self._engine, self._settings.step is not None
        next_check = _FIRST_CHECK if self._tol else math.inf
        try:
            while engine.passes < max_passes:
                # Only a manual step can overflow, so only then is x copied on every pass.
                previous = engine.x if is_manual else None
                engine.run_pass(max_passes)
                if previous is not None and not np.abs(engine.x).max() < 1e100:
                    return previous, DIVERGED
                is_due = (next_check <= engine.passes and self._is_blind()) or self._looks_done()
                if is_due and engine.passes <= max_passes - 1:
                    if status := self._check():
                        return engine.x, status
                    next_check = self._next_check()
        finally:
            self.passes = engine.passes
            engine.finish()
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
        engine, settings, evidence = self._engine, self._settings, self._evidence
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
        bound = min(self._proof(engine.x), evidence.known_distance(engine.x))
        # Rounded up, so that what is printed holds too.
        reached = f"{'|grad f(x)|' if evidence.by_gradient else '|x - x*|'} <= {1.06 * bound:.1e}"
        reached = reached if bound < math.inf else "no bound on |x - x*| can be proved"
        if status == UNCERTIFIED:
            return (
                f"cannot tell whether it has converged: x has stopped improving, and {reached}; "
                "rounding hides the rest, so scale X or raise lmbd"
            )
        goal = max(self._judge.goal(self._size), 1e-15 * self._size) or self._tol
        cause = explain_shortfall(engine.problem, method, self._judge.history, goal, "max_passes")
        return f"not converged: after {self.passes:.0f} passes {reached}; {cause}"

    def _is_blind(self) -> bool:
        """An engine that knows its gradient needs no check while that keeps falling."""
        if (size := self._engine.gradient_norm) is None:
            return True
        if size < self._record[1] / 2:
            self._record = self._engine.passes, size
        return bool(self._engine.passes - self._record[0] >= _STALLED_PASSES)

    def _looks_done(self) -> bool:
        engine, history = self._engine, self._judge.history
        if not self._tol or engine.gradient_norm is None:
            return False
        error = min(self._evidence.error_of(engine.gradient_norm), engine.error)
        is_news = not (history and history[-1][1] <= 2 * error)
        error = min(error * self._looseness, engine.error)
        return bool(engine.has_ended or (is_news and error <= self._tol))

    @once
    def _looseness(self) -> float:
        return 1.0 if self._evidence.by_gradient else looseness(self._model)

    def _check(self, is_last: bool = False) -> str | None:
        engine, evidence, x = self._engine, self._evidence, self._engine.x
        self._learn_mu(is_last)
        estimate = evidence.estimate(x)
        self._judge.by_gradient = by_gradient = evidence.by_gradient
        self._size = self._first_gradient_norm if by_gradient else norm(x)
        allowance = max(engine.passes, _LEAST_EVIDENCE_PASSES)
        status = self._judge.hear(
            self.passes if is_last else engine.passes,
            estimate if by_gradient else min(estimate, engine.error),
            self._size,
            lambda: evidence.ulps(x),
            engine.has_ended,
            distance=None if by_gradient else lambda: self._distance(x, allowance),
            proof=lambda: self._proof(x),
        )
        is_over = engine.has_ended or evidence.is_as_good_as_known(
            x, 1e-3 * LEAST_GAIN * self._size
        )
        return status or (UNCERTIFIED if is_over else None)

    def _proof(self, x: Vector) -> float:
        known = math.inf if self._evidence.by_gradient else self._engine.error
        goal = self._judge.goal(self._size)
        return known if known <= goal else min(known, self._evidence.proof(x, goal))

    def _distance(self, x: Vector, allowance: float) -> float:
        engine = self._engine
        return engine.error if engine.has_ended else self._evidence.distance(x, allowance)

    def _learn_mu(self, is_last: bool) -> None:
        """lmbd serves until the run has cost as much as mu would."""
        model = self._model
        is_time = self._engine.passes * _FEATURES_PER_PASS >= model.n_features
        if not self._knows_mu and model.lmbd and (is_time or is_last):
            self._knows_mu = True
            mu = self._evidence.mu = model.mu
            history = self._judge.history
            history[:] = [(passes, bound * model.lmbd / mu) for passes, bound in history]

    @once
    def _first_gradient_norm(self) -> float:
        return self._evidence.first_gradient_norm()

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
