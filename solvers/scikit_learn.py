from typing import Any

from scipy import sparse
from sklearn.linear_model import LogisticRegression, Ridge, SGDClassifier, SGDRegressor

import sagd
from benchmark_utils.peer_solver import PeerSolver
from sagd.harness import checks

_LOSSES = {
    **dict.fromkeys(("saga", "sag", "sgd"), ("ridge", "logistic")),
    **dict.fromkeys(("lbfgs", "newton-cg", "newton-cholesky", "liblinear"), ("logistic",)),
    **dict.fromkeys(("cholesky", "svd", "lsqr", "sparse_cg"), ("ridge",)),
}
_MAX_FACTORED_SIDE = 5000


class Solver(PeerSolver):
    """scikit-learn's Ridge, LogisticRegression and SGD, with their own stopping tests off."""

    name = "sklearn"
    requirements = ["pip::scikit-learn"]
    parameters = {"solver": ["saga", "lbfgs", "newton-cholesky", "cholesky"], "n_threads": [1]}

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return list(_LOSSES) if name == "solver" else None

    def objection(self, problem: sagd.Problem) -> str | None:
        if problem.loss not in _LOSSES[checks.one_of("solver", self.solver, _LOSSES)]:
            return f"scikit-learn has no {self.solver} for {problem.loss} loss"
        side = min(problem.X.shape) if problem.loss == "ridge" else problem.n_features
        if self.solver == "svd" and sparse.issparse(problem.X):
            return "scikit-learn has no svd for sparse data"
        if self.solver in ("cholesky", "newton-cholesky", "svd") and side > _MAX_FACTORED_SIDE:
            return f"{self.solver} would factor a dense {side} x {side} matrix"
        return None

    def set_objective(self, problem: sagd.Problem) -> None:
        self.counts_passes = self.solver in ("saga", "sag", "sgd")
        self.is_direct = self.solver in ("cholesky", "svd")
        # A direct solve has one answer, and SGD's rate is sublinear.
        self.max_iterations = 1 if self.is_direct else 100 if self.solver == "sgd" else 1000
        super().set_objective(problem)

    def estimator(self, n_iter: int) -> Any:
        problem = self.problem
        common = {"fit_intercept": False, "max_iter": n_iter, "random_state": self.seed}
        if self.solver == "sgd" and problem.loss == "ridge":
            first_step = 1 / problem.L_max
            return SGDRegressor(
                alpha=problem.lmbd, eta0=first_step, power_t=0.5, tol=None, **common
            )
        if self.solver == "sgd":
            return SGDClassifier("log_loss", alpha=2 * problem.lmbd, tol=None, **common)
        common |= {"solver": self.solver, "tol": 1e-16 if self.solver == "liblinear" else 0.0}
        if self.solver == "sparse_cg" and problem.n_features > problem.n_samples:
            # There scikit-learn ignores max_iter, so the tolerance has to stand in for it.
            common["tol"] = max(0.5**n_iter, 1e-16)
        if problem.loss == "ridge":
            return Ridge(problem.n_samples * problem.lmbd, copy_X=False, **common)
        return LogisticRegression(C=self.inverse_strength, **common)
