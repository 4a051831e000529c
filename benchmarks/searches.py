"""SAGDClassifier against LogisticRegression in a cross-validated search, and along a warm path."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

import sagd
from benchmarks.cases import cases
from benchmarks.tables import Table, milliseconds
from benchmarks.timing import ACCURACY, medians, relative_error, seconds

DATA = ("australian,raw", "breast-cancer,raw", "a9a,raw", "w8a,raw", "ijcnn1,raw", "mnist5k")
_CS, _FOLDS = (0.01, 0.1, 1, 10, 100), 3
# liblinear is absent: it penalises the intercept, so it never comes within the accuracy.
_SOLVERS = ("newton-cholesky", "newton-cg", "lbfgs", "sag", "saga")
_TOLERANCES = [10.0**-k for k in range(4, 15)]


def table(names: Sequence[str]) -> Table:
    rows = []
    for case in (case for name in names for case in cases(name) if case.loss == "logistic"):
        y, layouts = case.problem.y, {key: problem.X for key, problem in case.layouts.items()}
        rows.append([case.data, *_search_cells(layouts, y), _path_cell(case.problem.X, y)])
    columns = ["data", "ours, ms", "scikit-learn's best, ms", "times faster", "warm over cold path"]
    return Table(columns, rows)


def _search_cells(layouts: dict[str, Any], y: Any) -> list[str]:
    ours, X = partial(sagd.SAGDClassifier, random_state=0), next(iter(layouts.values()))
    exact = {C: _point(ours(alpha=1 / (C * len(y)), tol=1e-10).fit(X, y)) for C in _CS}
    alphas = [_FOLDS / ((_FOLDS - 1) * len(y) * C) for C in _CS]
    jobs, cap = {}, 60.0
    for layout, X in layouts.items():
        jobs["ours", layout] = partial(GridSearchCV(ours(), {"alpha": alphas}, cv=_FOLDS).fit, X, y)
        jobs["ours", layout]()
    for solver in _SOLVERS:
        for layout, X in layouts.items():
            if found := _accurate(solver, X, y, exact, cap):
                cap = min(cap, 1.5 * found[1])
                search = GridSearchCV(found[0], {"C": _CS}, cv=_FOLDS)
                jobs[solver, layout] = partial(search.fit, X, y)
    times = medians(jobs, rounds=3)
    own = min(time for key, time in times.items() if key[0] == "ours")
    if not (peers := {key: time for key, time in times.items() if key[0] != "ours"}):
        return [milliseconds(own), "none is accurate", "-"]
    best = min(peers, key=peers.__getitem__)
    return [
        milliseconds(own),
        f"{milliseconds(peers[best])} ({', '.join(best)})",
        f"{peers[best] / own:.2f}",
    ]


def _accurate(solver: str, X: Any, y: Any, exact: dict[float, Any], cap: float) -> Any:
    """Return the solver at its loosest tolerance that is accurate for every C, and its time."""
    # A pass of these is a Python-free loop that cannot be interrupted.
    most = 200 if solver in ("sag", "saga") else 5000
    for tol in _TOLERANCES:
        model, spent = LogisticRegression(solver=solver, tol=tol, max_iter=most), 0.0
        for C in reversed(_CS):
            spent += seconds(partial(model.set_params(C=C).fit, X, y))
            if spent > cap:
                return None
            if relative_error(exact[C], _point(model)) > ACCURACY:
                break
        else:
            return model, spent
    return None


def _path_cell(X: Any, y: Any) -> str:
    def path(warm_start: bool) -> None:
        model = sagd.SAGDClassifier(warm_start=warm_start, random_state=0)
        for C in np.geomspace(_CS[0], _CS[-1], 20):
            model.set_params(alpha=1 / (C * len(y))).fit(X, y)

    times = medians({is_warm: partial(path, is_warm) for is_warm in (False, True)}, rounds=3)
    return f"{times[True] / times[False]:.2f}"


def _point(model: Any) -> Any:
    return np.append(model.coef_, model.intercept_)
