"""A run of the practical rule: it picks a first stage, and each stage names the next."""

import math

import numpy as np

from ..._input.arrays import Vector
from ..._problem.problem import Problem
from ..settings import Settings
from ..theory import Plan
from .batch_rule import has_ample_curvature, sure_decay
from .compiling import compile_kernels
from .context import Context, Stage
from .full_steps import FullSteps
from .plain import QUICK_DECAY, Plain
from .preconditioned import with_hessian

# Rows count as nearly orthogonal from this effective rank, and this share of the largest possible.
_LEAST_RANK, _LEAST_RANK_SHARE = 32, 0.6
# A Hessian that costs up to this many passes is built without a trial of plain steps.
_CHEAP_HESSIAN = 64


class PracticalRun:
    """Has the outward form of an Engine."""

    rate = None

    def __init__(self, problem: Problem, asked: Settings, seed: int) -> None:
        compile_kernels(problem.X)
        self.problem, self._context = problem, Context(problem, asked, seed)
        self._ledger, self._stage = self._context.ledger, _first_stage(self._context)

    @property
    def x(self) -> Vector:
        return self._stage.x.copy()

    @property
    def plan(self) -> Plan:
        return self._stage.plan

    @property
    def passes(self) -> float:
        """All the rows read so far, over n."""
        return self._ledger.passes

    @property
    def n_threads(self) -> int:
        return self._stage.n_threads

    @property
    def gradient_norm(self) -> float | None:
        return self._stage.gradient_norm

    @property
    def mechanisms(self) -> tuple[str, ...]:
        return tuple(self._ledger.mechanisms)

    def run_pass(self, budget: float = math.inf) -> None:
        """Read at least half a pass more, unless the budget ends first."""
        self._ledger.rows = self._ledger.rows or self._context.sketch.size
        goal = min(self.passes + 0.5, budget)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            while self.passes < goal:
                if (following := self._stage.advance(budget)) is not self._stage:
                    self._stage.finish()
                    self._stage = following

    def count_check(self, passes: float) -> None:
        self._ledger.charge_passes(passes)

    def finish(self) -> None:
        self._stage.finish()


def _first_stage(context: Context) -> Stage:
    problem, asked = context.problem, context.asked
    if context.allows_full_steps and (asked.tau is not None or _is_nearly_orthogonal(context)):
        return FullSteps(context, np.zeros(problem.n_features), wants_metric=False)
    may_be_slow = context.q == 1 and asked.step is None and sure_decay(context) < QUICK_DECAY
    if (
        may_be_slow
        and context.preconditioner.cost <= _CHEAP_HESSIAN
        and not has_ample_curvature(context)
    ):
        return with_hessian(context) or Plain(context)
    return Plain(context)


def _is_nearly_orthogonal(context: Context) -> bool:
    """Then L is far below L_max, and a full step does more than a pass of small ones."""
    needed = _LEAST_RANK_SHARE * min(context.problem.X.shape)
    # L is at least tr H / rank, which is a quicker test.
    if needed < _LEAST_RANK or context.smoothness * min(needed, 64) > 8 * context.problem._L_mean:
        return False
    return context.sketch.effective_rank() >= needed
