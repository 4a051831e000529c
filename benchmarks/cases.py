"""The problems that are timed. Unless a name says otherwise, rows are unit and lmbd = 1/n."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from benchopt.benchmark import Benchmark
from benchopt.utils.run_context import RunContext
from scipy import sparse

import sagd
from benchmark_utils.problems import shared_problem

ROOT = Path(__file__).parents[1]
_MAX_DENSE_ENTRIES = 4 * 10**7

# A LIBSVM name or NxD, then any of: reg=..., raw (rows as they are), separable, correlation=...
EASY = ("a9a", "ijcnn1", "w8a", "news20", "100000x100", "100000x1000")
HARD = (
    *(f"{name},reg=0.01" for name in ("a9a", "w8a", "news20", "mnist5k")),
    "a9a,reg=1e-4",
    *(f"{name},raw" for name in ("australian", "madelon", "covtype.binary")),
    *(f"{shape},separable,raw,reg=0.5" for shape in ("200x500", "100000x400")),
)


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
        return f"{self.data.replace(',', ', ')} {self.loss}"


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


def cases(spelling: str) -> Iterator[Case]:
    """Yield both losses. Real and separable sets have labels -1 and +1 for both."""
    name, *words = spelling.split(",")
    options = {key: float(value or 1) for key, _, value in (word.partition("=") for word in words)}
    n, _, d = name.partition("x")
    if is_simulated := n.isdigit() and d.isdigit():
        shape = {"n_samples": int(n), "n_features": int(d)}
        source = component(
            "dataset", "simulated", **shape, correlation=options.get("correlation", 0)
        )
    else:
        source = component("dataset", "libsvm", name=name)
    if "unavailable" in (data := source.get_data()):
        print(f"Left out: {data['unavailable']}")
        return
    labels = data.get("labels", data["y"])
    if "separable" in options:
        labels = np.sign(data["X"] @ np.random.default_rng(0).standard_normal(int(d)))
    labels = np.where(labels == labels.max(), 1.0, -1.0)
    for loss in ("ridge", "logistic"):
        is_regression = loss == "ridge" and is_simulated and "separable" not in options
        y, reg = data["y"] if is_regression else labels, options.get("reg", 1)
        problem = shared_problem(data["X"], y, loss, reg, None, normalize="raw" not in options)
        X = problem.X
        layouts = {"CSR" if sparse.issparse(X) else "dense": X}
        if not is_simulated and X.shape[0] * X.shape[1] <= _MAX_DENSE_ENTRIES:
            matrix = sparse.csr_matrix(X)
            layouts = {"CSR": matrix, "dense": matrix.toarray()}
        problems = {key: sagd.Problem(X, y, loss, problem.lmbd) for key, X in layouts.items()}
        yield Case(spelling, loss, problems)


@cache
def _benchmark() -> Benchmark:
    return Benchmark(ROOT)
