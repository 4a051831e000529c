"""What the stages of a practical run share."""

from functools import cached_property
from typing import Protocol

from ..._input.arrays import Vector
from ..._kernels.team import paying_threads
from ..._problem.problem import Problem
from ..sampling import Sampling, by_smoothness
from ..settings import Settings
from ..theory import Plan
from .ledger import Ledger
from .preconditioner import Preconditioner
from .sketch import Sketch

# Rows are sampled by L_i once L_max is this many times the mean.
_UNEVEN_ROWS = 3.0
# What a preconditioned run takes, in passes and in builds of the Hessian.
PRECONDITIONED_PASSES, _BUILDS = 25, 5


class Stage(Protocol):
    """One way of taking steps."""

    # At x, where the stage knows it at no cost.
    gradient_norm: float | None

    @property
    def x(self) -> Vector: ...

    @property
    def plan(self) -> Plan: ...

    @property
    def n_threads(self) -> int: ...

    def advance(self, budget: float) -> "Stage":
        """Read about a pass, within `budget` if possible; return the stage to go on with."""

    def finish(self) -> None: ...


class Context:
    """The problem, the request, the account, and estimates that are made once."""

    def __init__(self, problem: Problem, asked: Settings, seed: int) -> None:
        self.problem, self.asked, self.seed = problem, asked, seed
        self.ledger = Ledger(problem.n_samples)
        self.q = 1.0 if asked.q is None else asked.q
        # With the largest smoothness of a row once it is weighted.
        self.sampling, self.L_max = Sampling(self.q == 1), problem.L_max
        if asked.tau != problem.n_samples and problem.L_max > _UNEVEN_ROWS * problem._L_mean:
            losses = problem._loss.max_curvature * problem._squared_norms
            self.sampling, self.L_max = by_smoothness(losses, problem.lmbd, self.q == 1)
        self.sketch = Sketch(problem, self.sampling)
        self.smoothness = min(self.L_max, self.sketch.smoothness())

    @property
    def allows_full_steps(self) -> bool:
        asked, n = self.asked, self.problem.n_samples
        return (
            self.q == 1 and asked.step is None and asked.tau_scale == 1 and asked.tau in (None, n)
        )

    @cached_property
    def preconditioner(self) -> Preconditioner:
        problem = self.problem
        threads = paying_threads(problem.X, problem.n_samples, self.asked.n_threads)
        return Preconditioner(problem, self.smoothness, self.ledger, self.seed, threads)

    def hessian_pays(self, passes_left: float, passes_spent: float) -> bool:
        """Tell whether to give up a cheaper way, which seems to need `passes_left` more.

        That forecast is rough, so a costly Hessian also waits until half its cost has been spent.
        """
        cost = self.preconditioner.cost * (1 if self.problem._loss.is_quadratic else _BUILDS)
        return passes_left > PRECONDITIONED_PASSES + cost and passes_spent >= cost / 2
