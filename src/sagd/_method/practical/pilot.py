"""The practical rule: reshuffled minibatch SAGA with a bold step and a way back.

docs/method.md gives the formulas and the reasons. No constant depends on the data set.
"""

from dataclasses import replace

import numpy as np

from ..._input.arrays import Vector
from ..._problem.problem import Problem
from ..engine import Engine
from ..sampling import Sampling, by_smoothness
from ..settings import Settings
from ..theory import Plan, Theory, mean_batch
from .flattening import Flattening
from .sketch import Sketch
from .watchdog import Watchdog

# Bounds on the step, against one row's smoothness and a batch's: about half the stable ones.
_ROW_STEP = 0.45
_BATCH_STEP = 0.8
# The decay in a pass, from the regulariser and from the loss, past which a step only adds noise.
_REGULARISER_DECAY = 1.5
_LOSS_DECAY = 16.0
_MIN_STEPS_PER_PASS = 32

# Rows are sampled by L_i once L_max is this many times the mean.
_UNEVEN_ROWS = 3.0
# Runs of neighbouring rows are read at nearly streaming speed once X has left the caches.
_CACHED_BYTES = 2**22
_RUN_BYTES = 2**16
_MIN_RUNS_PER_BATCH = 16


class Practical:
    """A pilot that chooses, and goes on adjusting, what is not given."""

    def __init__(self, problem: Problem, asked: Settings) -> None:
        self.problem, self._asked, n = problem, asked, problem.n_samples
        self._q = 1.0 if asked.q is None else asked.q
        self._sampling, self._L_max = _row_sampling(problem, self._q == 1, is_full=asked.tau == n)
        self._sketch = Sketch(problem, self._sampling)
        self._L = min(self._L_max, self._sketch.smoothness())
        # An upper estimate of mu - lmbd. It only falls, so the step only grows and tau shrinks.
        self._flattest = self._sketch.flattest_axis()
        self._max_run = self._longest_useful_run()
        self._adapts = self._is_watched = asked.step is None
        self._previous = np.zeros(problem.n_features)
        self._watchdog = Watchdog(problem.n_features)
        is_free = not problem._loss.is_quadratic and self._q == 1 and asked.tau is None
        self._flattening = Flattening(problem) if is_free else None

    def after_pass(self, engine: Engine) -> None:
        if self._is_watched and self._watchdog.objects_to(engine):
            self._fall_back(engine)
        elif self._adapts and self._flattening and self._flattening.is_due(engine):
            self._resample(engine, self._flattening.next_bounds(engine))
        elif self._adapts and self._flattest > self.problem.lmbd:
            # The direction of travel reveals flatter directions than the axes did.
            x = engine.x
            along = self._sketch.curvature(x, x - self._previous)
            self._previous = x
            if along < self._flattest:
                self._flattest = along
                engine.replan(*self.choose(max_tau=engine.plan.tau))

    def _resample(self, engine: Engine, losses: Vector) -> None:
        """Sample by the smoothness that each row's loss has now, if f has gone on falling."""
        if self._watchdog.has_risen(engine):
            self._fall_back(engine)
            return
        self._sampling, self._L_max = by_smoothness(losses, self.problem.lmbd, reshuffles=True)
        self._L, self._flattest, self._max_run = self._L_max, 0.0, 1
        engine.replan(*self.choose(max_tau=engine.plan.tau))

    def choose(self, max_tau: int) -> tuple[Plan, Sampling]:
        """Take the largest useful step per row, then the largest batch that can bear it."""
        asked, sampling = self._asked, self._sampling
        size = self.problem.n_samples if sampling.copies is None else int(sampling.copies.sum())
        decay = self.problem.lmbd / _REGULARISER_DECAY + self._flattest / _LOSS_DECAY
        row_step = min(_ROW_STEP / self._L_max, 1 / (size * decay))
        if (tau := asked.tau) is None:
            bearable = (_BATCH_STEP / row_step - self._L_max) / self._L
            wanted = asked.tau_scale * max(1, min(bearable, size / _MIN_STEPS_PER_PASS))
            tau = max(1, int(min(wanted, max_tau)))
            run = max(1, min(self._max_run, tau // _MIN_RUNS_PER_BATCH))
            tau -= tau % run
            if run != sampling.run:
                sampling = replace(sampling, run=run)
        # Gazagnadou, Gower and Salmon's smoothness of a batch.
        noise = (size - tau) / (tau * max(size - 1, 1))
        batch_smoothness = (1 - noise) * self._L + noise * self._L_max
        step = mean_batch(self._q, tau) * min(row_step, _BATCH_STEP / (tau * batch_smoothness))
        return Plan(self._q, tau, asked.step or asked.step_scale * step), sampling

    def _longest_useful_run(self) -> int:
        X, sampling = self.problem.X, self._sampling
        is_plain = sampling.reshuffles and sampling.copies is None
        if not (is_plain and isinstance(X, np.ndarray) and X.nbytes >= _CACHED_BYTES):
            return 1
        return _RUN_BYTES // X[0].nbytes if self._sketch.has_unrelated_neighbours() else 1

    def _fall_back(self, engine: Engine) -> None:
        """Go back, with independent draws and half the step, but no less than Theorem 2's."""
        problem, plan = self.problem, engine.plan
        theory = Theory(problem.n_samples, problem.L_max, problem._L_mean, problem.lmbd)
        safe_step = min(plan.step, theory.step(plan.q, plan.tau))
        self._adapts, self._is_watched = False, plan.step / 2 > safe_step
        slower = replace(plan, step=max(plan.step / 2, safe_step))
        engine.replan(slower, Sampling(copies=engine.sampling.copies if self._is_watched else None))
        engine.restart(self._watchdog.checkpoint)


def _row_sampling(problem: Problem, reshuffles: bool, is_full: bool) -> tuple[Sampling, float]:
    """Return the sampling, and the largest smoothness of a row once it is weighted."""
    if is_full or problem.L_max <= _UNEVEN_ROWS * problem._L_mean:
        return Sampling(reshuffles), problem.L_max
    losses = problem._loss.max_curvature * problem._squared_norms
    return by_smoothness(losses, problem.lmbd, reshuffles)
