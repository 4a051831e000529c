"""The problems that are timed: unit rows and lmbd = 1/n, as in the benchmark."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchopt.benchmark import Benchmark
from benchopt.utils.run_context import RunContext
from scipy import sparse

import sagd
from benchmark_utils.problems import shared_problem

ROOT = Path(__file__).parents[1]
REAL = ("a9a", "ijcnn1", "w8a", "news20")
GAUSSIAN = ("100000x100", "100000x1000")
_MAX_DENSE_ENTRIES = 2 * 10**7


@dataclass(frozen=True)
class Case:
    """One problem, in each layout that a contender may choose from."""

    data: str
    loss: str
    layouts: dict[str, sagd.Problem]

    @property
    def problem(self) -> sagd.Problem:
        return next(iter(self.layouts.values()))

    def __str__(self) -> str:
        return f"{self.data} {self.loss}"


def component(kind: str, name: str, /, **parameters: Any) -> Any:
    """Return one of the benchmark's own solvers or datasets, as `benchopt run` would build it."""
    classes = getattr(_benchmark(), f"get_{kind}s")()
    return _instance(next(cls for cls in classes if cls.name == name), parameters)


def solver_from_file(path: Path) -> Any:
    ((cls, _),) = _benchmark().check_solver_patterns([str(path)])
    return _instance(cls, {})


def _instance(cls: Any, parameters: dict[str, Any]) -> Any:
    instance = cls.get_instance(**parameters)
    RunContext(base_seed="0", repetition=0).attach(None, None, instance)
    return instance


def cases(name: str) -> Iterator[Case]:
    """Yield both losses on a LIBSVM set, or on Gaussian data named NxD."""
    n, _, d = name.partition("x")
    if n.isdigit() and d.isdigit():
        data = component("dataset", "simulated", n_samples=int(n), n_features=int(d)).get_data()
    else:
        data = component("dataset", "libsvm", name=name).get_data()
    if "unavailable" in data:
        print(f"Left out: {data['unavailable']}")
        return
    for loss in ("ridge", "logistic"):
        y = data.get("labels", data["y"]) if loss == "logistic" or name in REAL else data["y"]
        problem = shared_problem(data["X"], y, loss, reg=1, lmbd=None, normalize=True)
        X = problem.X
        layouts = {"CSR" if sparse.issparse(X) else "dense": X}
        if not n.isdigit() and X.shape[0] * X.shape[1] <= _MAX_DENSE_ENTRIES:
            matrix = sparse.csr_matrix(X)
            layouts = {"CSR": matrix, "dense": matrix.toarray()}
        problems = {key: sagd.Problem(X, y, loss, problem.lmbd) for key, X in layouts.items()}
        yield Case(name, loss, problems)


@cache
def _benchmark() -> Benchmark:
    return Benchmark(ROOT)
