"""Paths of 50 strengths with an intercept, at the loosest tolerance that is accurate at all."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import enet_path

import sagd
from benchmarks.cases import Case, cases, component, posed_again
from benchmarks.race import DEFAULT_CALL, GIVEN_UP, OURS, Field, Finish, Job, Race
from benchmarks.tables import Table, milliseconds
from benchmarks.timing import medians, traced, within
from sagd.benchmark.posing.screening import objection
from sagd.harness import zeroing_strength

DATA = (
    *("a9a,raw", "news20", "madelon,standard", "mnist5k"),
    *("20000x100,raw,correlation=0.8,signal=20", "300x5000,raw,correlation=0.5,signal=20"),
)
JOBS = {"lasso": ("ridge", 1.0), "elastic net": ("ridge", 0.5), "L1 logistic": ("logistic", 1.0)}
GAP, POINTS = 1e-6, 50
TOLERANCES = [10 ** (-k / 2) for k in range(-2, 33)]
# Ours bounds a distance where there is an L2 term. No peer needs to begin so high.
_FIRST_OF_PEERS = 6
_DEFAULT_TOL, _OUR_SECONDS = 1e-10, 60
# Until a peer arrives, each gets this many times our time.
_CAP_RATIO = 4
_MAX_GRAM_SIDE = 5000
# A job that is more than its path takes as long as so many of them at least.
_PATHS_IN_JOB = 5
# The first is so small that it shows what a path costs in calls from Python alone.
_GROWN = (20, 40, 50), (2000, 200, 50), (20000, 200, 50), (2000, 2000, 50), (2000, 200, 500)

# From a tolerance to a row of coefficients and intercept for each point.
Fit = Callable[[float], Any]
# A name, the path by which its tolerance is found, and the job that is timed at that one.
Peers = Iterator[tuple[str, Fit, Fit]]


def races(data: str, n_threads: int) -> Iterator[Race]:
    for case in cases(f"{data},intercept"):
        for job, (loss, l1_ratio) in JOBS.items():
            if loss == case.loss:
                yield PathRace(f"{data.replace(',', ', ')} {job}", case, l1_ratio)


class ToleranceRace(Race):
    """Each peer gets the loosest tolerance at which every point of its path is accurate."""

    # Until a peer arrives, each gets these seconds beyond its multiple of our time.
    spare_seconds = 0.5

    @abstractmethod
    def peers(self) -> Peers: ...

    def job(self, contender: str, setting: float) -> Job:
        return next(partial(job, setting) for name, _, job in self.peers() if name == contender)

    def search_peers(self, ours: list[Finish], gap: Callable[[Any], float]) -> list[Finish]:
        field = Field(ours, _CAP_RATIO * ours[0].seconds + self.spare_seconds)
        for name, path, job in self.peers():
            found = loosest(path, gap, field.cap if job is path else field.cap / _PATHS_IN_JOB)
            if found and job is not path:
                whole = within(1.5 * field.cap, partial(_quietly, job, found[0]))
                found = (found[0], whole[1]) if whole else None
            field.add(name, found)
        return field.finishes


class PathRace(ToleranceRace):
    def __init__(self, name: str, case: Case, l1_ratio: float) -> None:
        self.name, self._case, self._problem = name, case, case.layouts[case.held_layout]
        self._strengths = zeroing_strength(self._problem) * np.geomspace(1, 0.01, POINTS)
        self._lmbds = self._strengths * (1 - l1_ratio) / l1_ratio
        self._fit = partial(_ours, self._problem, self._strengths, self._lmbds)

    def search(self) -> list[Finish]:
        gap = gap_of(self._problem, self._strengths, self._lmbds)
        self._fit(TOLERANCES[0])  # Compiles.
        if not (found := loosest(self._fit, gap, _OUR_SECONDS, place=0)):
            return self.search_peers([Finish(OURS, math.nan, _OUR_SECONDS, GIVEN_UP)], gap)
        ours = [Finish(OURS, *found), Finish(DEFAULT_CALL, _DEFAULT_TOL, found[1])]
        return self.search_peers(ours, gap)

    def job(self, contender: str, setting: float) -> Job:
        if contender in (OURS, DEFAULT_CALL):
            return partial(self._fit, setting)
        return super().job(contender, setting)

    def peers(self) -> Peers:
        """The likely winners come first. Each gets X by columns before its clock starts."""
        strengths, lmbds = self._strengths, self._lmbds
        l1_ratio = strengths[0] / (strengths[0] + lmbds[0])
        for name in "glmnet", "sklearn", "adelie", "celer", "skglm":
            for layout, problem in self._case.layouts.items():
                last = posed_again(problem, lmbd=lmbds[-1], penalty="l1", strength=strengths[-1])
                alphas = (strengths + lmbds) * (2 if problem.loss == "logistic" else 1)
                for method, path in _paths_of(name, last):
                    fit = partial(_joined, path, alphas, l1_ratio)
                    yield f"{name}{method}, {layout}", fit, fit


def gap_of(problem: sagd.Problem, strengths: Any, lmbds: Any) -> Callable[[Any], float]:
    """Return the function that gives a path's largest relative gap."""
    X, y = problem.X, problem.y[:, None]

    def values(points: Any) -> Any:
        w, margins = points[:, :-1], X @ points[:, :-1].T + points[:, -1]
        losses = (margins - y) ** 2 if problem.loss == "ridge" else np.logaddexp(0, -y * margins)
        return (
            losses.mean(axis=0) / 2
            + strengths * abs(w).sum(axis=1)
            + lmbds * (w * w).sum(axis=1) / 2
        )

    least = values(_ours(problem, strengths, lmbds, _DEFAULT_TOL))
    return lambda points: max(values(points) / least - 1) if len(points) == len(least) else math.inf


def loosest(
    fit: Fit, gap: Callable[[Any], float], cap: float, place: int = _FIRST_OF_PEERS
) -> tuple[float, float] | None:
    """Return the tolerance and the time; None once a fit that is not accurate takes `cap`."""
    while place < len(TOLERANCES):
        if not (found := within(2 * cap, partial(fit, TOLERANCES[place]))):
            break
        if (miss := gap(found[0])) <= GAP:
            return TOLERANCES[place], found[1]
        if found[1] > 1.5 * cap:
            break
        # No gap falls faster than the square of the tolerance.
        place += max(1, int(min(math.log10(miss / GAP), 4))) if miss < math.inf else 4
    return None


def _quietly(job: Fit, tol: float) -> None:
    job(tol)


def _ours(problem: sagd.Problem, strengths: Any, lmbds: Any, tol: float) -> Any:
    results = sagd.solve_path(posed_again(problem), strengths=strengths, lmbds=lmbds, tol=tol)
    return np.array([result.x for result in results])


def _joined(path: Any, alphas: Any, l1_ratio: float, tol: float) -> Any:
    return np.column_stack(path(alphas, l1_ratio, tol))


def _paths_of(name: str, problem: sagd.Problem) -> Iterator[tuple[str, Any]]:
    X, is_lasso = problem.X, problem.loss == "ridge"
    X = X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)
    has_gram = is_lasso and problem.n_features <= min(_MAX_GRAM_SIDE, problem.n_samples)
    if name == "sklearn":
        if has_gram and not sparse.issparse(X):
            yield " Gram", partial(centred, partial(enet_path, precompute=True), X, problem.y)
        if is_lasso:
            yield "", partial(centred, partial(enet_path, precompute=False), X, problem.y)
    elif not component("solver", name).is_installed():
        return
    elif name == "celer":
        if is_lasso:  # Its logistic path has no intercept.
            yield "", partial(centred, _celer_path, X, problem.y)
    elif name == "skglm":
        path = partial(_skglm_path, X, problem.y, is_lasso)
        path(np.array([problem.strength * 50]), 1.0, 1e-2)  # type: ignore[operator]  # Compiles.
        yield "", path
    else:
        for method in ["covariance"] * has_gram + ["naive"]:
            peer = component("solver", name, solver=method)
            if not (objection(peer, problem) or peer.skip(problem)[0]):
                peer.set_objective(problem)
                yield f" {method}", peer.path


def centred(path: Any, X: Any, y: Any, alphas: Any, l1_ratio: float, tol: float) -> Any:
    """These paths have no intercept, so it is taken out as their estimators do."""
    means, options = (
        np.asarray(X.mean(axis=0)).ravel(),
        {"alphas": alphas, "l1_ratio": l1_ratio, "tol": tol},
    )
    if sparse.issparse(X):
        options |= {"X_offset": means, "X_scale": np.ones(len(means))}
    coefs = path(X if sparse.issparse(X) else X - means, y - y.mean(), max_iter=10**4, **options)[1]
    return coefs.T, y.mean() - means @ coefs


def _celer_path(X: Any, y: Any, max_iter: int, **options: Any) -> Any:
    from celer import celer_path

    return celer_path(X, y, "lasso", max_iter=100, **options)


def _skglm_path(X: Any, y: Any, is_lasso: bool, alphas: Any, l1_ratio: float, tol: float) -> Any:
    from skglm import ElasticNet, SparseLogisticRegression

    if is_lasso:
        points = ElasticNet(l1_ratio=l1_ratio, tol=tol).path(X, y, alphas)[1]
        return points[:-1].T, points[-1]
    model = SparseLogisticRegression(tol=tol, warm_start=True)
    fits = (model.set_params(alpha=alpha).fit(X, y) for alpha in alphas)
    points = np.array([np.append(fit.coef_, fit.intercept_) for fit in fits])
    return points[:, :-1], points[:, -1]


def growth() -> Table:
    rows: list[list[Any]] = []
    for n, d, count in _GROWN:
        for case in cases(f"{n}x{d},raw,correlation=0.5,signal=20,intercept"):
            strengths = zeroing_strength(case.problem) * np.geomspace(1, 0.01, count)
            fit = partial(_ours, case.problem, strengths, 0 * strengths, _DEFAULT_TOL)
            fit()  # Compiles.
            read = partial(np.matmul, case.problem.y, case.problem.X)
            times = medians({"path": fit, "read": read}, rounds=3)
            costs = milliseconds(times["path"]), milliseconds(count * times["read"])
            rows.append([case.loss, f"{n} x {d}", count, *costs, f"{traced(fit)[1] / 1e6:.1f}"])
    columns = ["loss", "X", "points", "ms", "ms to read X once a point", "MB beside X"]
    return Table(columns, sorted(rows, key=lambda row: row[0]))
