from typing import Any

import numpy as np
from scipy import sparse

import sagd
from sagd.benchmark.path_solver import PathSolver

_SOLVERS = ("naive", "naive-path", "covariance", "covariance-path")
_MAX_GRAM_SIDE = 5000


class Solver(PathSolver):
    """adelie's block coordinate descent (Yang and Hastie, arXiv:2405.08631)."""

    name = "adelie"
    install_cmd = "shell"
    install_script = "install_adelie.sh"
    parameters = {"solver": ["naive-path"]}
    handles = {"poisson", "l1", "lmbd=0", "intercept", "weights"}
    limits = "adelie has no such model"
    module = "adelie"

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return list(_SOLVERS) if name == "solver" else None

    def objection(self, problem: sagd.Problem) -> str | None:
        if self.solver.startswith("covariance") and (d := problem.n_features) > _MAX_GRAM_SIDE:
            return f"adelie's covariance method would hold a dense {d} x {d} matrix"
        return super().objection(problem)

    def path(self, alphas: Any, l1_ratio: float, tol: float) -> tuple[Any, Any]:
        import adelie

        problem, X = self.problem, self.X
        weights = (np.ones(len(self.y)) if self._weights is None else self._weights) / len(self.y)
        options = {"alpha": l1_ratio, "lmda_path": alphas, "tol": tol}
        options |= {"early_exit": False, "progress_bar": False}
        if self.solver.startswith("covariance"):
            means, mean = (X.T @ weights) * problem.fit_intercept, weights @ self.y
            gram = (
                X.T
                @ (X if self._weights is None else sparse.diags(self._weights) @ X)
                / len(self.y)
            )
            gram = (gram.toarray() if sparse.issparse(gram) else gram) - np.outer(means, means)
            matrix = adelie.matrix.dense(np.asfortranarray(gram), method="cov")
            state = adelie.gaussian_cov(matrix, X.T @ (weights * self.y) - mean * means, **options)
            return state.betas.toarray(), mean - state.betas @ means
        kind = {"ridge": "gaussian", "logistic": "binomial", "poisson": "poisson"}[
            str(problem.loss)
        ]
        loss = getattr(adelie.glm, kind)(self.y, weights=weights)
        matrix = adelie.matrix.sparse(X) if sparse.issparse(X) else X
        state = adelie.grpnet(
            matrix, loss, intercept=problem.fit_intercept, irls_tol=tol, **options
        )
        return state.betas.toarray(), np.asarray(state.intercepts)
