from typing import Any

import sagd
from benchmark_utils.peer_solver import PeerSolver
from sagd.harness import checks

_SOLVERS = (
    *("auto", "acc-svrg", "fista"),
    *(scheme + base for scheme in ("", "catalyst-", "qning-") for base in ("ista", "svrg", "miso")),
)


class Solver(PeerSolver):
    """Cyanure's ISTA, SVRG and MISO, plain or accelerated by Catalyst or QNing."""

    name = "cyanure"
    requirements = ["pip::cyanure"]
    parameters = {"solver": ["auto"], "n_threads": [1]}
    module = "cyanure.estimators"

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return list(_SOLVERS) if name == "solver" else None

    def objection(self, problem: sagd.Problem) -> None:
        checks.one_of("solver", self.solver, _SOLVERS)

    def estimator(self, n_iter: int) -> Any:
        from cyanure.estimators import Classifier, Regression

        common = {
            "penalty": "l2",
            "fit_intercept": False,
            "solver": self.solver,
            "max_iter": n_iter,
            "n_threads": self.n_threads,
            "random_state": self.seed,
            "verbose": False,
            # The duality gap is only its stopping test, and would cost it time.
            "duality_gap_interval": n_iter + 1,
            "tol": 1e-16,
        }
        if self.problem.loss == "ridge":
            return Regression(lambda_1=self.problem.lmbd, **common)
        return Classifier(loss="logistic", lambda_1=2 * self.problem.lmbd, **common)
