"""Notice that the logistic loss has gone flat for most rows, as on separable data.

A row's curvature is at most the size of its slope, and the table holds the slopes already.
"""

import numpy as np

from ..._input.arrays import Vector
from ..._problem.problem import Problem
from ..engine import Engine

_FIRST_LOOK = 20
_PASSES_BETWEEN_CHANGES = 5
# Room for a margin to move before its row is drawn again.
_SAFETY = 2.0
# Weighted sampling gives up batches and threads, so the step must grow this much to pay.
_LEAST_GAIN = 3.0
# With this much decay in a pass from the regulariser alone, the run is quick anyway.
_QUICK_DECAY = 0.2
_LEAST_FLOOR = 1e-9


class Flattening:
    """Bounds on each row's smoothness near x, which fall by at most half at a time."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._floor = self._ceiling = problem._loss.max_curvature
        self._next_look = float(_FIRST_LOOK)

    def is_due(self, engine: Engine) -> bool:
        """Tell, after a pass, whether the engine should take new bounds."""
        problem, plan = self._problem, engine.plan
        if engine.passes < self._next_look:
            return False
        if self._floor < self._ceiling:
            return True
        self._next_look = 1.5 * engine.passes
        if problem.n_samples * problem.lmbd * plan.step / plan.tau > _QUICK_DECAY:
            return False
        return bool(self._bounds(engine, 0).mean() + problem.lmbd < problem._L_mean / _LEAST_GAIN)

    def next_bounds(self, engine: Engine) -> Vector:
        self._next_look = engine.passes + _PASSES_BETWEEN_CHANGES
        self._floor = max(self._floor / 2, _LEAST_FLOOR)
        return self._bounds(engine, self._floor)

    def _bounds(self, engine: Engine, floor: float) -> Vector:
        curvatures = np.clip(_SAFETY * np.abs(engine.stored_slopes), floor, self._ceiling)
        return curvatures * self._problem._squared_norms
