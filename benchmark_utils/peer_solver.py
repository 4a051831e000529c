"""The base class of other libraries' solvers, which benchopt restarts for each point."""

import warnings
from abc import abstractmethod
from importlib import import_module
from typing import Any

import numpy as np
from benchopt import BaseSolver
from scipy import sparse
from threadpoolctl import ThreadpoolController

import sagd
from benchmark_utils.schedule import next_restart
from sagd.harness import checks

# The optional peers that were asked for and are not installed.
missing: set[str] = set()


class PeerSolver(BaseSolver):
    """Fits an estimator for a given number of iterations, on exactly our objective."""

    sampling_strategy = "iteration"
    # The module of an optional peer. It is imported late, so that its absence harms nothing.
    module: str | None = None
    max_iterations = 1000
    # Whether an iteration is one pass over the data.
    counts_passes = False
    # Whether one iteration is the whole solve.
    is_direct = False

    @abstractmethod
    def estimator(self, n_iter: int) -> Any:
        """Return an estimator with scikit-learn's interface that stops after `n_iter`."""

    def objection(self, problem: sagd.Problem) -> str | None:
        """Return why the method does not apply to `problem`, if it does not."""
        return None

    @classmethod
    def is_installed(cls, env_name: str | None = None, **options: Any) -> bool:
        if env_name is not None or cls.module is None:
            return bool(super().is_installed(env_name, **options))
        try:
            import_module(cls.module)
        except (ImportError, OSError):
            if options.get("raise_on_not_installed"):
                raise
            missing.add(cls.module)
            return False
        return True

    def skip(self, problem: sagd.Problem) -> tuple[bool, str | None]:
        try:
            checks.integer("n_threads", self._n_threads, 1)
            reason = self.objection(problem)
        except ValueError as error:
            reason = str(error)
        return reason is not None, reason

    def set_objective(self, problem: sagd.Problem) -> None:
        self.problem, self.seed = problem, self.get_seed(use_repetition=True) % 2**31
        # Writable copies with the narrowest indices, made before the clock starts.
        X = problem.X
        self.X = X.copy()
        if sparse.issparse(X):
            self.X = sparse.csr_matrix((self.X.data, self.X.indices, self.X.indptr), X.shape)
        self.y = problem.y.copy()
        self.estimator(1)  # Loads the peer's thread pools, so that the controller finds them.
        self._pools = ThreadpoolController()

    def warm_up(self) -> None:
        self.run(1)

    def run(self, n_iter: int) -> None:
        self._fitted = self.estimator(n_iter) if n_iter > 0 else None
        if self._fitted is not None:
            with warnings.catch_warnings(), self._pools.limit(limits=int(self._n_threads)):
                warnings.simplefilter("ignore")  # Stopping early is the point.
                self._fitted.fit(self.X, self.y)

    def get_result(self) -> dict[str, Any]:
        fitted = self._fitted
        beta = np.zeros(self.problem.n_features) if fitted is None else np.ravel(fitted.coef_)
        passes = None
        if self.counts_passes:
            passes = 0.0 if fitted is None else float(np.max(fitted.n_iter_))
        return {"beta": beta.astype(float), "passes": passes}

    def get_next(self, stop_val: int) -> int:
        return next_restart(stop_val)

    def has_given_up(self, curve: list[dict[str, Any]]) -> bool:
        """Tell whether more iterations are not allowed, or would return the same x again."""
        latest = [point["objective_distance"] for point in curve[1:][-4:]]
        is_stuck = len(latest) == 4 and len(set(latest)) == 1
        return is_stuck or curve[-1]["stop_val"] >= self.max_iterations

    @property
    def inverse_strength(self) -> float:
        """The C for which C * (sum of logistic losses) + |x|^2 / 2 has our minimiser."""
        return 1 / (2 * self.problem.n_samples * self.problem.lmbd)

    @property
    def _n_threads(self) -> Any:
        return getattr(self, "n_threads", 1)
