"""A default fit of our estimators, proof included, against scikit-learn's best on raw tables."""

import math
import statistics
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge

import sagd
from benchmarks.made_up import raw_table
from benchmarks.timing import ACCURACY, medians, print_table, relative_error, seconds

DATA = ("500x8", "5000x12", "50000x20", "200000x25")
_ALPHA = sagd.SAGDRegressor().alpha
_TASKS = {"ridge": 0.0, "elastic net": 0.5, "lasso": 1.0, "logistic": 0.0}
_TOLERANCES = [10.0**-k for k in range(3, 16)]
# A peer is given up at this many times the best time so far, and else at so many times ours.
_BEHIND_BEST, _BEHIND_OURS = 2, 10
# Or once so many tighter tolerances have changed nothing.
_SAME_FITS = 4
_ROUNDS = 21

Fit = Callable[[], Any]


def print_defaults(names: Sequence[str]) -> None:
    rows, leads = [], dict[str, list[float]](squared=[], logistic=[])
    for name, kind, task in product(names, ("survey", "sales"), _TASKS):
        n, d = map(int, name.split("x"))
        X, y, labels = raw_table(n, d, kind == "sales")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ours, peer, theirs = _race(task, X, labels if task == "logistic" else y)
        cells = ["none is accurate", "-"]
        if peer:
            leads["logistic" if task == "logistic" else "squared"].append(theirs / ours)
            cells = [f"{1e3 * theirs:.2f} ({peer})", f"{theirs / ours:.2f}"]
        rows.append([f"{name} {kind}", task, f"{1e3 * ours:.2f}", *cells])
    columns = ["table", "task", "ours, ms", "scikit-learn's best, ms", "times faster"]
    print_table("Default fits on raw tables, with the proof on the clock", columns, rows)
    means = [
        [loss, len(found), f"{statistics.geometric_mean(found):.2f}", f"{min(found):.2f}"]
        for loss, found in leads.items()
        if found
    ]
    print_table("Default fits, times faster", ["loss", "fits", "geometric mean", "least"], means)


def _race(task: str, X: Any, y: Any) -> tuple[float, str | None, float]:
    """Return our time, and the name and time of the best peer that is accurate."""
    share, is_logistic = _TASKS[task], task == "logistic"
    loss, alpha = ("logistic", _ALPHA / 2) if is_logistic else ("ridge", _ALPHA)
    terms = {"lmbd": alpha * (1 - share), "penalty": "l1", "strength": alpha * share}
    solution = sagd.Problem(X, y, loss, fit_intercept=True, **terms).solution()  # type: ignore[arg-type]
    estimator = sagd.SAGDClassifier if is_logistic else sagd.SAGDRegressor
    jobs: dict[str, Fit] = {"": partial(_fit, estimator(l1_ratio=share, random_state=0), X, y)}
    if (error := relative_error(solution, jobs[""]())) > ACCURACY:
        raise RuntimeError(f"our {task} fit has the relative error {error:.1e}")
    cap = _BEHIND_OURS * seconds(jobs[""])
    for name, ladder in _peers(task, X, y):
        points: list[Any] = []
        for fit in ladder:
            if (spent := seconds(partial(_keep, points, fit))) > cap:
                break
            if len(points) > _SAME_FITS and np.array_equal(points[-1], points[-1 - _SAME_FITS]):
                break
            if relative_error(solution, points[-1]) <= ACCURACY:
                jobs[name], cap = fit, min(cap, _BEHIND_BEST * spent + 0.005)
                break
    ours = jobs.pop("")
    if not jobs:
        return medians({"": ours})[""], None, math.inf
    trials = medians(jobs)
    best = min(trials, key=trials.__getitem__)
    # Timed again as a pair, since the peers share their code and keep it in the caches.
    times = medians({"": ours, best: jobs[best]}, rounds=_ROUNDS)
    return times[""], best, times[best]


def _peers(task: str, X: Any, y: Any) -> Iterator[tuple[str, list[Fit]]]:
    """Yield each peer's fits, from the loosest tolerance to the tightest."""
    n, models = len(y), dict[str, Any]()
    if task == "logistic":
        for solver in "newton-cholesky", "lbfgs", "newton-cg":
            models[solver] = partial(
                LogisticRegression, C=1 / (_ALPHA * n), solver=solver, max_iter=300
            )
    else:
        for solver in ("cholesky", "svd", "lsqr", "sparse_cg") if task == "ridge" else ():
            models[f"Ridge, {solver}"] = partial(Ridge, _ALPHA * n, solver=solver)
        for name, has_gram in ("ElasticNet, Gram", True), ("ElasticNet", False):
            models[name] = partial(ElasticNet, _ALPHA, l1_ratio=_TASKS[task], precompute=has_gram)
    for name, model in models.items():
        yield name, [partial(_fit, model(tol=tol), X, y) for tol in _TOLERANCES]
        # The linear models centre X themselves.
        if task == "logistic":
            ladder: list[Fit] = [partial(_fit_centred, model(tol=t), X, y) for t in _TOLERANCES]
            yield f"{name}, centred", ladder


def _keep(points: list[Any], fit: Fit) -> None:
    points.append(fit())


def _fit(model: Any, X: Any, y: Any) -> Any:
    model.fit(X, y)
    return np.append(model.coef_, model.intercept_)


def _fit_centred(model: Any, X: Any, y: Any) -> Any:
    """Centring, unlike scaling, leaves the problem as it is."""
    means = X.mean(axis=0)
    point = _fit(model, X - means, y)
    point[-1] -= means @ point[:-1]
    return point
