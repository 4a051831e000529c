from typing import Any

from benchmark_utils.peer_solver import PeerSolver


class Solver(PeerSolver):
    """Dual coordinate ascent (SDCA) by Snap ML, which holds the data in float32."""

    name = "snapml"
    requirements = ["pip::snapml"]
    parameters = {"n_threads": [1]}
    module = "snapml"
    max_iterations = 100

    def estimator(self, n_iter: int) -> Any:
        from snapml import LinearRegression, LogisticRegression

        common = {"max_iter": n_iter, "dual": True, "n_jobs": self.n_threads, "tol": 1e-16}
        if self.problem.loss == "ridge":
            strength = self.problem.n_samples * self.problem.lmbd
            return LinearRegression(regularizer=strength, fit_intercept=False, **common)
        strength = 1 / self.inverse_strength
        return LogisticRegression(regularizer=strength, fit_intercept=False, **common)
