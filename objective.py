from typing import Any

import numpy as np
from benchopt import BaseObjective

import sagd
from benchmark_utils import ROOT, peer_solver
from benchmark_utils.freshness import CODE_DIGEST, check_same_code
from benchmark_utils.hooks import CacheKeyed, ObjectiveHooks, watch_outcomes
from benchmark_utils.names import method_of
from benchmark_utils.problems import shared_problem
from benchmark_utils.reference import reference_for
from benchmark_utils.stopping import DistanceCriterion
from benchmark_utils.terminal import narrate
from benchmark_utils.text import tell
from sagd.harness import blas_can_be_serial

_FREE_BLAS = (
    "Warning: this BLAS cannot be held to one thread, so times may include several and `threads` "
    "is left empty. For Accelerate on macOS, set VECLIB_MAXIMUM_THREADS=1"
)

watch_outcomes(narrate)


class Objective(ObjectiveHooks, CacheKeyed, BaseObjective):
    """L2-regularised ridge or logistic regression, without intercept."""

    name = "erm"
    # benchopt would link to a repository of its own, and names its files after the last part.
    url = f"https://arxiv.org/abs/1806.05633#/{ROOT.name}"
    min_benchopt_version = "1.10"
    requirements = ["pip::numba", "pip::scikit-learn", "pip::filelock", "pip::threadpoolctl"]
    parameters = {"loss": ["ridge", "logistic"], "reg": [1], "lmbd": [None], "normalize": [True]}
    stopping_criterion = DistanceCriterion()

    def skip(self, X: Any, y: Any, labels: Any = None, unavailable: str = "") -> tuple[bool, Any]:
        if X is not None:
            try:
                self.set_data(X, y, labels)
                unavailable = self._find_solution()
            except (ValueError, MemoryError) as error:
                unavailable = str(error) or "out of memory"
            if not unavailable:
                return False, None
        if unavailable and peer_solver.missing:
            # benchopt shows the reason only if the first solver is installed.
            tell(f"skip: {unavailable}", once_for=(self.dataset_name, str(self)))
        return True, unavailable or None

    def _find_solution(self) -> str:
        """Compute x* before any solver's timeout starts; return why it cannot serve, if so."""
        reference = reference_for(self.problem)
        if reference.is_unfinished:
            return str(reference.complaint)
        if reference.complaint:
            tell(f"Warning: {reference.complaint}", once_for=(self.dataset_name, str(self)))
        if not blas_can_be_serial():
            tell(_FREE_BLAS, once_for="run")
        return ""

    def set_data(self, X: Any, y: Any, labels: Any = None) -> None:
        targets = labels if self.loss == "logistic" and labels is not None else y
        self.problem = shared_problem(X, targets, self.loss, self.reg, self.lmbd, self.normalize)

    def get_objective(self) -> dict[str, Any]:
        return {"problem": self.problem}

    def get_one_result(self) -> dict[str, Any]:
        return {"beta": np.zeros(self.problem.n_features)}

    def evaluate_result(
        self, beta: Any, mechanisms: Any = (), **reported: float | None
    ) -> dict[str, float]:
        columns = dict.fromkeys(("passes", "q", "tau", "step", "rate", "threads")) | reported
        if not blas_can_be_serial():
            columns["threads"] = None
        numbers = {name: np.nan if x is None else float(x) for name, x in columns.items()}
        return numbers | reference_for(self.problem).measure(beta)

    def plain_columns(self, solver_name: str, result: dict[str, Any]) -> dict[str, Any]:
        return {
            "mechanisms": ", ".join(result.get("mechanisms", ())),
            "version-sagd": sagd.__version__,
            "method": method_of(solver_name),
        }

    def identity(self) -> dict[str, Any]:
        return {"code": CODE_DIGEST}

    def adopt(self, identity: dict[str, Any]) -> None:
        check_same_code(identity["code"])
