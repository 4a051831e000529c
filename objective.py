from typing import Any

import numpy as np
from benchopt import BaseObjective

import sagd
from benchmark_utils import ROOT, peer_solver
from benchmark_utils.hooks import CacheKeyed, ObjectiveHooks, screen_solvers, watch_outcomes
from benchmark_utils.posing.parts import constant_names
from benchmark_utils.posing.problems import Data, Parameters, pose
from benchmark_utils.posing.reference import reference_for
from benchmark_utils.posing.screening import objection
from benchmark_utils.running.freshness import CODE_DIGEST, check_same_code
from benchmark_utils.running.protocol import protocol_for, start_digest
from benchmark_utils.running.stopping import DistanceCriterion
from benchmark_utils.running.terminal import narrate, note_skipped
from benchmark_utils.wording.names import StableName, method_of
from benchmark_utils.wording.text import tell
from sagd.harness import blas_can_be_serial, residual_of

_FREE_BLAS = (
    "Warning: this BLAS cannot be held to one thread, so times may include several and `threads` "
    "is left empty. For Accelerate on macOS, set VECLIB_MAXIMUM_THREADS=1"
)
_PARAMETERS: dict[str, list[Any]] = {
    "loss": ["ridge", "logistic"],
    "reg": [1],
    "lmbd": [None],
    "normalize": [True],
    "penalty": [None],
    "strength": [None],
    "strength_ratio": [None],
    "fit_intercept": [False],
    "test_size": [0],
    "budget": [None],
    "points_per_pass": [None],
    "start": [0],
    "start_scale": [1],
}
_ALWAYS_NAMED = ("loss", "reg", "lmbd", "normalize")
# Those of the files in losses/ and penalties/, unless the name is taken.
_CONSTANTS = [x for x in constant_names() if x not in _PARAMETERS and x not in dir(BaseObjective)]

watch_outcomes(narrate)
screen_solvers(objection)


class Objective(ObjectiveHooks, StableName, CacheKeyed, BaseObjective):
    """A regularised linear model; by default ridge or logistic regression, with L2 alone."""

    name = "erm"
    # benchopt would link to a repository of its own, and names its files after the last part.
    url = f"https://arxiv.org/abs/1806.05633#/{ROOT.name}"
    min_benchopt_version = "1.10"
    requirements = ["pip::numba", "pip::scikit-learn", "pip::filelock", "pip::threadpoolctl"]
    parameters = _PARAMETERS | {name: [None] for name in _CONSTANTS}
    unnamed_defaults = tuple(name for name in parameters if name not in _ALWAYS_NAMED)
    stopping_criterion = DistanceCriterion()

    def skip(
        self,
        X: Any,
        y: Any,
        labels: Any = None,
        unavailable: str = "",
        sample_weight: Any = None,
        **others: Any,
    ) -> tuple[bool, Any]:
        if X is not None:
            try:
                self.set_data(X, y, labels, sample_weight, **others)
                unavailable = self._find_solution()
            except (ValueError, MemoryError) as error:
                unavailable = str(error) or "out of memory"
            if not unavailable:
                return False, None
        note_skipped(self.dataset_name, str(self), unavailable)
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

    def set_data(
        self, X: Any, y: Any, labels: Any = None, sample_weight: Any = None, **others: Any
    ) -> None:
        values = {name: getattr(self, name) for name in self.parameters}
        constants = tuple((name, values[name]) for name in _CONSTANTS if values[name] is not None)
        posing = {name: values[name] for name in _PARAMETERS if name in Parameters.__annotations__}
        seed = self.get_seed() if self.test_size or self.start == "random" else 0
        data = Data(X, y, labels, sample_weight, **others)
        self.problem, self._held_out = pose(data, Parameters(**posing, constants=constants), seed)
        self.protocol = protocol_for(
            self.problem, self.budget, self.points_per_pass, self.start, self.start_scale, seed
        )

    def get_objective(self) -> dict[str, Any]:
        return {"problem": self.problem}

    def get_one_result(self) -> dict[str, Any]:
        return {"beta": np.zeros(self.problem.n_unknowns)}

    def evaluate_result(
        self, beta: Any, mechanisms: Any = (), stopped_at: str = "", **reported: float | None
    ) -> dict[str, float]:
        usual = ("passes", "steps", "q", "tau", "step", "rate", "threads")
        columns = dict.fromkeys(usual) | reported
        if not blas_can_be_serial():
            columns["threads"] = None
        measures = reference_for(self.problem).measure(beta)
        measures |= self._held_out.measure(beta) if self._held_out else {}
        return {name: _number(name, x) for name, x in columns.items()} | measures

    def plain_columns(self, solver_name: str, result: dict[str, Any]) -> dict[str, Any]:
        return {
            "mechanisms": ", ".join(result.get("mechanisms", ())),
            "stopped_at": result.get("stopped_at", ""),
            "residual": residual_of(self.problem),
            "version-sagd": sagd.__version__,
            "method": method_of(solver_name),
        }

    def identity(self) -> dict[str, Any]:
        return {"code": CODE_DIGEST, "start": start_digest(self.start)}

    def adopt(self, identity: dict[str, Any]) -> None:
        check_same_code(identity["code"])


def _number(column: str, value: Any) -> float:
    try:
        return np.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise TypeError(f"a solver's column {column!r} must be a number, got {value!r}") from None
