"""The base class of methods written on `sagd.kit`. docs/adding-a-solver.md is the guide."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

import sagd
from sagd import kit
from sagd.benchmark.hooks import UnfitSolverError
from sagd.benchmark.pass_solver import PassSolver, given
from sagd.benchmark.posing.screening import ALL_KINDS, PENALTIES
from sagd.benchmark.running.protocol import SLACK
from sagd.harness import Settings, checks, feasible, serial_blas

__all__ = ["ALL_KINDS", "PENALTIES", "KitSolver", "checks", "loop_length"]

Point = kit.Iterate | kit.Vector

_REHEARSED_PASSES = 2
# A method that yields this often with no gradient in between is not counting them. Nor is one that
# has counted none at all after a few yields, if they took this long or were its last.
_MAX_IDLE_YIELDS, _FEW_YIELDS, _IDLE_SECONDS = 1000, 3, 0.5
_HOW_TO_COUNT = (
    "it takes no gradients that can be counted; write `g = samples.gradient(x, rows)` for each, "
    "or use kit.slope in a kernel: docs/adding-a-solver.md"
)


class KitSolver(PassSolver):
    """Supplies the seed, the pass count, the schedule, `step` and `step_scale`."""

    parameters: dict[str, list[Any]] = {"step": ["auto"], "step_scale": [1]}

    # Set on the class once it is seen to count nothing, so that no other setting tries again.
    unfit = ""

    def __init_subclass__(cls) -> None:
        cls.unfit = ""
        cls.parameters = KitSolver.parameters | cls.parameters

    @abstractmethod
    def automatic_step(self, problem: sagd.Problem) -> float:
        """Return the step to take when none is given."""

    @abstractmethod
    def iterates(self, samples: kit.Samples, step: float) -> Iterator[Point]:
        """Run the method from `x0`, and yield its iterate at least once a pass."""

    def sampling(self, problem: sagd.Problem) -> dict[str, Any]:
        """Return the options of `kit.Samples`; by default, uniform draws with replacement."""
        return {}

    def columns(self, problem: sagd.Problem, step: float) -> dict[str, float | None]:
        """Return result columns, such as `tau` or your own. It is asked at each evaluation."""
        return {}

    def report(self, **columns: float) -> None:
        """Set result columns from within `iterates`; they hold until they are set again."""
        self._run.reported |= columns

    @property
    def x0(self) -> kit.Vector:
        """A new copy of the start."""
        start, problem = self.protocol.start, self._problem
        return np.array(feasible(problem, np.zeros(problem.n_unknowns)) if start is None else start)

    def check_parameters(self, problem: sagd.Problem) -> None:
        """Raise ValueError if a parameter is out of range, which skips the solver."""

    def skip(self, problem: sagd.Problem) -> tuple[bool, str | None]:
        self.take_batch_size(problem)
        if self.unfit:
            return True, self.unfit
        try:
            self.check_parameters(problem)
        except ValueError as error:
            return True, str(error)
        return super().skip(problem)

    def settings(self) -> Settings:
        tau = given(getattr(self, "tau", None))
        return Settings(tau=tau, step=given(self.step), step_scale=self.step_scale)

    def start(self, problem: sagd.Problem) -> "_Run":
        if earlier := vars(self).get("_run"):
            earlier.forget()
        step = float(given(self.step) or self.step_scale * self.automatic_step(problem))
        # With replacement, n draws would not be every row.
        options = {"reshuffle": True} if self._is_full_batch else self.sampling(problem)
        samples = kit.Samples(problem, self._seed, **options)
        self._run = _Run(self, samples, step)
        return self._run

    def rehearse(self, engine: "_Run") -> None:
        with serial_blas():
            while engine.passes < _REHEARSED_PASSES and not engine.has_ended:
                engine.run_pass()

    def usual_step(self) -> tuple[float | None, bool]:
        is_automatic = given(self.step) is None and self.step_scale == 1
        return None if is_automatic else self.automatic_step(self._problem), False

    def get_result(self) -> dict[str, Any]:
        run = self._engine
        return {"beta": run.x, "passes": run.passes, "steps": run.steps, **run.columns}

    def has_given_up(self, curve: list[dict[str, Any]]) -> bool:
        return bool(self._engine.has_ended)


def loop_length(m: Any, m_scale: Any, usual: int) -> int:
    """Return the steps of an inner loop, from the parameters `m` and `m_scale`."""
    if given(m) is None:
        return max(1, round(checks.positive("m_scale", m_scale) * usual))
    if m_scale != 1:
        raise ValueError(f"give m or m_scale, not both: got {m}, {m_scale}")
    return checks.integer("m", m, 1)


class _Run:
    """A method's iterates, advanced a pass at a time."""

    def __init__(self, solver: KitSolver, samples: kit.Samples, step: float) -> None:
        self.samples, self.has_ended = samples, False
        self.reported: dict[str, float] = {}
        self._solver, self._step = solver, step
        self._iterates = solver.iterates(samples, step)
        self._latest: Point = solver.x0
        # The solver's attributes before the first pass and after the latest.
        self._first: dict[str, Any] = {}
        self._last: dict[str, Any] = {}

    @property
    def columns(self) -> dict[str, float | None]:
        try:
            own = self._solver.columns(self.samples.problem, self._step)
        except AttributeError:
            if self._first:
                raise
            own = {}  # `iterates` has yet to set what they are made of.
        return {"step": self._step, "threads": 1, **own, **self.reported}

    @property
    def steps(self) -> int | None:
        return self.samples.steps if self._first else 0

    def forget(self) -> None:
        """Undo what `iterates` left on the solver, or the next run's first point would show it."""
        attributes: Any = vars(self._solver)
        for name, value in self._last.items():
            if attributes.get(name) is value and name in self._first:
                attributes[name] = self._first[name]
            elif attributes.get(name) is value:
                attributes.pop(name, None)

    @property
    def passes(self) -> float:
        return self.samples.passes

    @property
    def x(self) -> kit.Vector:
        latest = self._latest
        return np.array(latest.point if isinstance(latest, kit.Iterate) else latest)

    def run_pass(self, pause: float = math.inf) -> None:
        """Go on until the count of passes is next a whole number, or has reached `pause`."""
        self._first = self._first or dict(vars(self._solver))
        self.samples.pause = pause
        self._advance(min(math.floor(self.passes) + 1, pause - SLACK))
        self._last = dict(vars(self._solver))

    def _advance(self, goal: float) -> None:
        passes, idle, start = self.samples.passes, 0, time.perf_counter()
        # A step that is too large is reported as divergence, from the values.
        with np.errstate(over="ignore", invalid="ignore"):
            for self._latest in self._iterates:  # noqa: B020
                idle = idle + 1 if self.samples.passes == passes else 0
                if (passes := self.samples.passes) >= goal:
                    return
                is_slow = not passes and time.perf_counter() - start > _IDLE_SECONDS
                if idle >= (_FEW_YIELDS if is_slow else _MAX_IDLE_YIELDS):
                    self._refuse()
        if not passes and idle >= _FEW_YIELDS:
            self._refuse()
        self.has_ended = True

    def _refuse(self) -> NoReturn:
        type(self._solver).unfit = _HOW_TO_COUNT
        raise UnfitSolverError(_HOW_TO_COUNT)
