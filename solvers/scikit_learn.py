from typing import Any

from scipy import sparse
from sklearn import linear_model

import sagd
from benchmark_utils.peer_solver import PeerSolver, is_singular, tolerance
from sagd.benchmark.logistic_peers import HAS_ALPHA, Liblinear, logistic_regression
from sagd.harness import checks

# What each solver takes: its losses without L1, and its losses with it.
_TAKES = {
    "saga": ("ridge logistic softmax", "logistic softmax"),
    "sag": ("ridge logistic softmax", ""),
    "sgd": ("ridge logistic squared_hinge huber",) * 2,
    "lbfgs": ("logistic softmax poisson", ""),
    "newton-cg": ("logistic softmax", ""),
    "newton-cholesky": ("logistic softmax poisson", ""),
    "liblinear": ("logistic squared_hinge",) * 2,
    **dict.fromkeys(("cholesky", "svd", "lsqr", "sparse_cg"), ("ridge", "")),
    **dict.fromkeys(("cd", "cd-precompute", "lars"), ("", "ridge")),
}
if HAS_ALPHA:
    _TAKES |= dict.fromkeys(("newton-cd", "newton-cd-gram"), ("logistic softmax",) * 2)
_FACTORING = ("cholesky", "newton-cholesky", "newton-cd-gram", "svd", "cd-precompute")
_MAX_FACTORED_SIDE = 5000
_SGD_LOSSES = {"ridge": "squared_error", "logistic": "log_loss"}


class Solver(PeerSolver):
    """scikit-learn's linear models, with their own stopping tests off."""

    name = "sklearn"
    requirements = ["pip::scikit-learn"]
    parameters = {"solver": ["saga", "lbfgs", "newton-cholesky", "cholesky"], "n_threads": [1]}
    handles = {"squared_hinge", "huber", "poisson", "softmax", "several outputs"}
    handles |= {"l1", "lmbd=0", "intercept", "weights"}
    limits = "scikit-learn has no such model"

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return list(_TAKES) if name == "solver" else None

    def objection(self, problem: sagd.Problem) -> str | None:
        solver, has_l1 = checks.one_of("solver", self.solver, _TAKES), bool(problem.strength)
        is_sparse, has_intercept = sparse.issparse(problem.X), problem.fit_intercept
        is_ridge, is_weighted = problem.loss == "ridge", problem.sample_weight is not None
        lacks = {
            f"{problem.loss} loss{' with L1' * has_l1}": problem.loss
            not in _TAKES[solver][has_l1].split(),
            "sparse data": is_sparse and solver in ("svd", "cd-precompute", "lars"),
            "sparse data with an intercept": is_sparse
            and has_intercept
            and is_ridge
            and solver in ("cholesky", "saga"),
            "an unpenalised intercept": has_intercept and solver == "liblinear",
            "L1 beside L2": has_l1 and problem.lmbd > 0 and solver in ("liblinear", "lars"),
            "several outputs": problem.n_outputs > 1 and solver == "sgd",
            "softmax of two classes": problem.loss == "softmax" and problem.n_outputs == 2,
            "weights": is_weighted and solver == "lars",
            "no regulariser": not (has_l1 or problem.lmbd) and solver in ("liblinear", "sgd"),
        }
        if lack := next((what for what in lacks if lacks[what]), None):
            return f"scikit-learn has no {solver} for {lack}"
        side = min(problem.X.shape) if is_ridge and not has_l1 else problem.n_features
        side *= 1 if is_ridge else problem.n_outputs
        if solver in _FACTORING and side > _MAX_FACTORED_SIDE:
            return f"{solver} would factor a dense {side} x {side} matrix"
        if solver == "sag" and problem.loss == "softmax" and not problem.lmbd:
            return "without an L2 term, the step of scikit-learn's sag is too long for softmax"
        if solver in ("cholesky", "svd") and is_singular(problem):
            return f"{solver} would invert a singular matrix; lsqr takes such a problem"
        return None

    @property
    def counts_passes(self) -> bool:  # type: ignore[override]
        return self.solver in ("saga", "sag", "sgd")

    def set_objective(self, problem: sagd.Problem) -> None:
        self.is_direct = self.solver in ("cholesky", "svd", "lars")
        self.wants_columns = self.solver in ("cd", "lars", "newton-cd")
        # On wide data sparse_cg ignores max_iter; and coordinate descent screens by its tolerance.
        is_wide = problem.n_features > problem.n_samples
        self.is_by_tolerance = self.solver.startswith("cd") or (
            self.solver == "sparse_cg" and is_wide
        )
        # A direct solve has one answer, and SGD's rate is sublinear.
        self.max_iterations = 1 if self.is_direct else 100 if self.solver == "sgd" else 1000
        super().set_objective(problem)

    def estimator(self, n_iter: int) -> Any:
        problem, solver, (alpha, l1_ratio) = self.problem, self.solver, self.elastic_net
        common = {
            "fit_intercept": problem.fit_intercept,
            "max_iter": n_iter,
            "random_state": self.seed,
        }
        # To centre or weigh X, they write to it.
        copies = problem.fit_intercept or problem.sample_weight is not None
        if solver == "sgd":
            return self._sgd(alpha=alpha, l1_ratio=l1_ratio, tol=None, **common)
        if solver == "lars":
            return linear_model.LassoLars(alpha, **common | {"max_iter": 10**6})
        if solver.startswith("cd"):
            common |= {"max_iter": 20_000, "tol": tolerance(n_iter), "precompute": solver != "cd"}
            return linear_model.ElasticNet(alpha, l1_ratio=l1_ratio, copy_X=copies, **common)
        common["tol"] = tolerance(n_iter) if self.is_by_tolerance else self._least_tol()
        if problem.loss == "poisson":
            options = {"fit_intercept": problem.fit_intercept, "max_iter": n_iter, "tol": 1e-300}
            return linear_model.PoissonRegressor(alpha=alpha, solver=solver, **options)
        if problem.loss == "ridge":
            return linear_model.Ridge(
                problem.n_samples * alpha, solver=solver, copy_X=copies, **common
            )
        if solver != "liblinear":
            return logistic_regression(solver, self.inverse_strength, l1_ratio, **common)
        loss = "squared_hinge" if problem.loss == "squared_hinge" else "logistic_regression"
        penalty = "l1" if l1_ratio else "l2"
        return Liblinear(penalty, loss, dual=False, C=self.inverse_strength, **common)

    def _least_tol(self) -> float:
        # On a singular problem, Krylov steps break down once their residual is all rounding.
        if self.solver in ("lsqr", "sparse_cg", "newton-cg") and not self.problem.lmbd:
            return 1e-14
        if self.solver.startswith("newton-cd"):
            return 1e-12  # Below that, its line search fails and it raises.
        return 1e-16 if self.solver == "liblinear" else 0.0  # It refuses 0.

    def _sgd(self, **options: Any) -> Any:
        loss = _SGD_LOSSES.get(str(self.problem.loss), self.problem.loss)
        options["penalty"] = "elasticnet" if options["l1_ratio"] else "l2"
        if loss == "log_loss":
            return linear_model.SGDClassifier(loss, **options)
        first_step = 1 / (self.loss_factor * self.problem.L_max)
        options |= {"eta0": first_step, "power_t": 0.5, "learning_rate": "invscaling"}
        if loss == "squared_hinge":
            return linear_model.SGDClassifier(loss, **options)
        return linear_model.SGDRegressor(loss, epsilon=1.0, **options)
