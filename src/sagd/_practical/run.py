"""A run of the practical rule, with the outward form of an Engine."""

import math

import numpy as np

from .._input.arrays import Vector
from .._method.settings import Settings
from .._method.theory import Plan
from .._model.model import Model
from .._problem.problem import Problem, model_of
from .chooser import Chooser
from .context import Context

# Up to this L_max/lmbd, rounding cannot make a descent method climb.
_SOUND_CONDITION = 1e10
# A new mechanism needs this many passes to take its first step.
_START_PASSES = 2


class PracticalRun:
    rate = None

    def __init__(
        self, problem: Problem | Model, asked: Settings, seed: int, start: Vector | None = None
    ) -> None:
        self._context = Context(model_of(problem), asked, seed, start)
        self.problem, self.model = problem, self._context.users_model
        self.centred_model = self._context.model
        self._start = self.model.origin if start is None else start.copy()
        self._has_begun = self._ends_at_best = False
        # Where f is not convex, a start chooses among the minima, whatever its value.
        self._tests_start = start is not None and self.model.is_convex and asked.step is None
        self._choose()

    def _choose(self) -> None:
        self._chooser = Chooser(self._context)
        self._mechanism = self._chooser.start_next()

    @property
    def x(self) -> Vector:
        if not self._has_begun:
            return self._start.copy()
        if self._ends_at_best:
            return self.centred_model.users_point(self.centred_x)
        return self._mechanism.users_x.copy()

    @property
    def centred_x(self) -> Vector:
        is_best = self._ends_at_best or not self._has_begun
        return (self._context.best if is_best else self._mechanism.x).copy()

    @property
    def plan(self) -> Plan:
        return self._mechanism.plan

    @property
    def passes(self) -> float:
        """All the rows read from `model`, over n. Those of the set-up come with the first pass."""
        return self._context.meter.passes if self._has_begun else 0.0

    @property
    def n_threads(self) -> int:
        return self._mechanism.n_threads

    @property
    def gradient_norm(self) -> float | None:
        return self._mechanism.gradient_norm

    @property
    def mechanisms(self) -> tuple[str, ...]:
        return tuple(self._context.mechanisms)

    @property
    def error(self) -> float:
        """A proved bound on |x - x*|, where the mechanism has one."""
        return self._mechanism.error

    @property
    def has_ended(self) -> bool:
        return self._mechanism.has_ended

    def run_pass(self, budget: float = math.inf) -> None:
        """Read at least half a pass more, unless the budget ends first."""
        self._has_begun, self._ends_at_best = True, False
        goal = min(self.passes + 0.5, budget)
        with np.errstate(all="ignore"):
            while self.passes < goal:
                before = self.passes
                self._mechanism.advance(budget)
                self._chooser.charge(self.passes - before)
                if self._tests_start:
                    self._drop_bad_start()
                has_time = self.passes <= budget - _START_PASSES or self._mechanism.has_failed
                if has_time and self._chooser.should_switch(self._mechanism):
                    self._hand_over()

    def finish(self, has_arrived: bool = False) -> None:
        """Unless x has arrived or a step was given, end at the best point inspected."""
        model, mechanism = self.centred_model, self._mechanism
        mechanism.finish()
        is_sound = mechanism.is_monotone and model.L_max <= _SOUND_CONDITION * model.lmbd
        is_sound = is_sound and model.loss.has_bounded_curvature
        is_proved = has_arrived or self.error < math.inf
        if self._context.asked.step is None and self.passes and not (is_sound or is_proved):
            with np.errstate(all="ignore"):
                margins = mechanism.margins
                if margins is None:
                    # This is part of the verdict, so the run's meter does not see it.
                    margins = model_of(self.problem).centred().margins(mechanism.x)
                self._ends_at_best = self._context.has_risen(mechanism.x, margins)

    def _drop_bad_start(self) -> None:
        """Begin again from zero if that is better. By now the start's margins may be known."""
        context, mechanism, self._tests_start = self._context, self._mechanism, False
        context.has_risen(mechanism.x, mechanism.margins)
        if context.is_zero_better():
            mechanism.finish()
            context.begin_at(None)
            self._choose()

    def _hand_over(self) -> None:
        """Every mechanism starts from the best point inspected, so no hand-over can raise f."""
        self._mechanism.finish()
        if self._context.has_risen(self._mechanism.x, self._mechanism.margins):
            self._context.note("fallback")
        del self._mechanism  # Frees its preconditioner before the next one is made.
        self._mechanism = self._chooser.start_next()
