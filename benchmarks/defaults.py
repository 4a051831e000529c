"""A default fit of our estimators, proof included, against scikit-learn's best on raw tables."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge

import sagd
from benchmarks.made_up import raw_table
from benchmarks.race import OURS, Field, Finish, Job, Race, our_default_fit
from benchmarks.timing import ACCURACY, in_child, limited, relative_error, seconds

DATA = ("500x8", "5000x12", "50000x20", "200000x25")
_ALPHA = sagd.SAGDRegressor().alpha
_L1_RATIOS = {"ridge": 0.0, "elastic net": 0.5, "lasso": 1.0, "logistic": 0.0}
_TOLERANCES = [10.0**-k for k in range(3, 16)]
# Until a peer arrives, each gets this many times our time, and these seconds more.
_CAP_RATIO, _CAP_SECONDS = 10, 0.02
# A peer is also given up once so many tighter tolerances have changed nothing.
_SAME_FITS = 4

# From a tolerance to the coefficients and the intercept.
Fit = Callable[[float], Any]


def races(data: str, n_threads: int) -> Iterator[Race]:
    for kind, task in product(("survey", "sales"), _L1_RATIOS):
        yield TableRace(data, kind, task)


class TableRace(Race):
    def __init__(self, shape: str, kind: str, task: str) -> None:
        self.name, self._task = f"{shape}, {kind} {task}", task
        n, d = map(int, shape.split("x"))
        self._X, y, labels = raw_table(n, d, kind == "sales")
        self._y = labels if task == "logistic" else y

    def search(self) -> list[Finish]:
        share, is_logistic = _L1_RATIOS[self._task], self._task == "logistic"
        loss, alpha = ("logistic", _ALPHA / 2) if is_logistic else ("ridge", _ALPHA)
        terms: Any = {"lmbd": alpha * (1 - share), "penalty": "l1", "strength": alpha * share}
        solution = sagd.Problem(self._X, self._y, loss, fit_intercept=True, **terms).solution()
        ours = our_default_fit(self.job(OURS, math.nan), partial(relative_error, solution))
        field = Field([ours], _CAP_RATIO * ours.seconds + _CAP_SECONDS)
        for name, peer in self._peers().items():
            field.add(name, in_child(partial(_loosest, peer, solution, field.cap)))
        return field.finishes

    def job(self, contender: str, setting: float) -> Job:
        if contender != OURS:
            return partial(self._peers()[contender], setting)
        kind = sagd.SAGDClassifier if self._task == "logistic" else sagd.SAGDRegressor
        return partial(
            _fit, kind(l1_ratio=_L1_RATIOS[self._task], random_state=0), self._X, self._y
        )

    def _peers(self) -> dict[str, Fit]:
        X, y, task, peers = self._X, self._y, self._task, dict[str, Fit]()
        if task == "logistic":
            for solver in "newton-cholesky", "lbfgs", "newton-cg":
                model = LogisticRegression(C=1 / (_ALPHA * len(y)), solver=solver, max_iter=300)
                name = f"LogisticRegression {solver}"
                peers[name] = partial(_at_tolerance, _fit, model, X, y)
                # The other models centre X themselves.
                peers[f"{name}, centred"] = partial(_at_tolerance, _fit_centred, model, X, y)
            return peers
        for solver in ("cholesky", "svd", "lsqr", "sparse_cg") if task == "ridge" else ():
            model = Ridge(_ALPHA * len(y), solver=solver)
            peers[f"Ridge {solver}"] = partial(_at_tolerance, _fit, model, X, y)
        for name, has_gram in ("ElasticNet Gram", True), ("ElasticNet", False):
            model = ElasticNet(_ALPHA, l1_ratio=_L1_RATIOS[task], precompute=has_gram)
            peers[name] = partial(_at_tolerance, _fit, model, X, y)
        return peers


def _loosest(fit: Fit, solution: Any, cap: float) -> tuple[float, float] | None:
    """Return the loosest tolerance that is accurate, and its time. A slow fit kills the process."""
    points: list[Any] = []
    for tol in _TOLERANCES:
        spent = seconds(partial(_keep, points, partial(limited, 2 * cap, partial(fit, tol))))
        if relative_error(solution, points[-1]) <= ACCURACY:
            return tol, spent
        is_stuck = len(points) > _SAME_FITS and np.array_equal(points[-1], points[-1 - _SAME_FITS])
        if is_stuck or spent > cap:
            break
    return None


def _at_tolerance(fit: Callable[..., Any], model: Any, X: Any, y: Any, tol: float) -> Any:
    model.tol = tol  # `set_params` would be on the peer's clock.
    return fit(model, X, y)


def _keep(points: list[Any], fit: Job) -> None:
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
