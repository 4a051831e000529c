from typing import Any

import numpy as np
from benchopt import BaseObjective

import sagd
from benchmark_utils import peer_solver
from benchmark_utils.freshness import CODE_DIGEST, check_same_code
from benchmark_utils.hooks import CacheKeyed, ObjectiveHooks
from benchmark_utils.names import method_of
from benchmark_utils.problems import shared_problem
from benchmark_utils.reference import reference_for
from benchmark_utils.stopping import DistanceCriterion
from benchmark_utils.text import tell


class Objective(ObjectiveHooks, CacheKeyed, BaseObjective):
    """L2-regularised ridge or logistic regression, without intercept."""

    name = "erm"
    min_benchopt_version = "1.10"
    requirements = ["pip::numba", "pip::scikit-learn", "pip::filelock", "pip::threadpoolctl"]
    parameters = {"loss": ["ridge", "logistic"], "reg": [1], "lmbd": [None], "normalize": [True]}
    stopping_criterion = DistanceCriterion()

    def skip(self, X: Any, y: Any, labels: Any = None, unavailable: str = "") -> tuple[bool, Any]:
        if X is not None:
            try:
                self.set_data(X, y, labels)
                return False, None
            except (ValueError, MemoryError) as error:
                unavailable = str(error)
        if unavailable and peer_solver.missing:
            # benchopt shows the reason only if the first solver is installed.
            tell(f"skip: {unavailable}", once_for=(self.dataset_name, str(self)))
        return True, unavailable or None

    def set_data(self, X: Any, y: Any, labels: Any = None) -> None:
        targets = labels if self.loss == "logistic" and labels is not None else y
        self.problem = shared_problem(X, targets, self.loss, self.reg, self.lmbd, self.normalize)

    def get_objective(self) -> dict[str, Any]:
        return {"problem": self.problem}

    def get_one_result(self) -> dict[str, Any]:
        return {"beta": np.zeros(self.problem.n_features)}

    def evaluate_result(self, beta: Any, **reported: float | None) -> dict[str, float]:
        columns = dict.fromkeys(("passes", "q", "tau", "step", "rate", "threads")) | reported
        numbers = {name: np.nan if x is None else float(x) for name, x in columns.items()}
        return numbers | reference_for(self.problem).measure(beta)

    def plain_columns(self, solver_name: str) -> dict[str, Any]:
        return {"version-sagd": sagd.__version__, "method": method_of(solver_name)}

    def identity(self) -> dict[str, Any]:
        return {"code": CODE_DIGEST}

    def adopt(self, identity: dict[str, Any]) -> None:
        check_same_code(identity["code"])
