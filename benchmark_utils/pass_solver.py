"""The base classes of our own solvers, which benchopt times pass by pass."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from benchopt import BaseSolver

import sagd
from sagd._blas import serial_blas
from sagd._rules import make_engine
from sagd._settings import Settings

_EVERY_PASS_UNTIL = 60


class PassSolver(BaseSolver):
    """Times an engine's set-up and passes, but never its compilation."""

    sampling_strategy = "callback"

    @abstractmethod
    def settings(self) -> Settings:
        """Return what the solver's parameters ask for."""

    def start(self, problem: sagd.Problem) -> Any:
        """Return an engine at x = 0."""
        return make_engine(problem, self.settings(), self._seed)

    def skip(self, problem: sagd.Problem) -> tuple[bool, str | None]:
        try:
            self.settings().checked(problem.n_samples)
        except ValueError as error:
            return True, str(error)
        return False, None

    def set_objective(self, problem: sagd.Problem) -> None:
        self._problem, self._seed = problem, self.get_seed(use_repetition=True)
        # Compiles what `run` will use. benchopt's warm-up would miss the second data layout.
        self.start(problem)

    def run(self, callback: Callable[[], bool]) -> None:
        shared = self._problem
        with serial_blas():
            # A new problem, so that each solver pays for its own checks, L and mu, as peers do.
            self._engine = self.start(sagd.Problem(shared.X, shared.y, shared.loss, shared.lmbd))
            while callback():
                self._engine.run_pass()

    def get_result(self) -> dict[str, Any]:
        engine = self._engine
        return {
            "beta": engine.x,
            "passes": engine.passes,
            "rate": engine.rate,
            "threads": engine.n_threads,
            **vars(engine.plan),
        }

    def get_next(self, stop_val: int) -> int:
        """Look after each pass at first, and reach some 8000 passes in 100 evaluations."""
        return stop_val + max(1, (stop_val - _EVERY_PASS_UNTIL) // 4)


def given(value: Any) -> Any:
    """Translate the benchmark's "auto" to the library's None."""
    return None if isinstance(value, str) and value == "auto" else value
