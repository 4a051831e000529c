"""Paths of 50 strengths with an intercept, at the loosest tolerance that is accurate at all."""

import math
import statistics
import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import enet_path

import sagd
from benchmark_utils.posing.screening import objection
from benchmarks.cases import Case, cases, component, posed_again
from benchmarks.timing import medians, milliseconds, print_table, seconds, within
from sagd.harness import zeroing_strength

DATA = (
    *("a9a,raw", "w8a,raw", "news20", "madelon,standard", "mnist5k"),
    *("20000x100,raw,correlation=0.8,signal=20", "300x5000,raw,correlation=0.5,signal=20"),
)
JOBS = {"lasso": ("ridge", 1.0), "elastic net": ("ridge", 0.5), "L1 logistic": ("logistic", 1.0)}
GAP, POINTS = 1e-6, 50
TOLERANCES = [10 ** (-k / 2) for k in range(-2, 33)]
# Ours bounds a distance where there is an L2 term. No peer needs to begin so high.
_FIRST_OF_PEERS = 6
# A peer is given up at this many times the best peer so far, or ours if that is more.
_BEHIND_BEST, _BEHIND_OURS = 1.3, 8
_MAX_GRAM_SIDE = 5000
# A job that is more than its path takes as long as so many of them at least.
_PATHS_IN_JOB = 5
_GROWN = (2000, 200, 50), (20000, 200, 50), (2000, 2000, 50), (2000, 200, 500)

# From a tolerance to a row of coefficients and intercept for each point.
Fit = Callable[[float], Any]


def print_paths(names: Sequence[str]) -> None:
    rows, leads = [], dict[str, list[float]]()
    for case in (case for name in names for case in cases(f"{name},intercept")):
        for job, (loss, l1_ratio) in JOBS.items():
            if loss == case.loss:
                ours, default, peer, theirs = _race(case, l1_ratio)
                leads.setdefault(job, []).extend([theirs / ours] * bool(peer))
                cells = [milliseconds(ours), milliseconds(default), *peer_cells(ours, peer, theirs)]
                rows.append([case.data.removesuffix(",intercept"), job, *cells])
    columns = [
        "data",
        "path",
        "ours, ms",
        "at the default tol",
        "the best peer, ms",
        "times faster",
    ]
    print_table("Paths, with the proof on the clock", columns, rows)
    print_leads("Paths", leads)


def peer_cells(ours: float, peer: str | None, theirs: float) -> list[str]:
    if not peer:
        return [f"> {milliseconds(theirs)}", f"> {theirs / ours:.2f}"]
    return [f"{milliseconds(theirs)} ({peer})", f"{theirs / ours:.2f}"]


def print_leads(title: str, leads: dict[str, list[float]]) -> None:
    leads = leads | {"all": [lead for found in leads.values() for lead in found]}
    rows = [
        [job, len(found), f"{statistics.geometric_mean(found):.2f}", f"{min(found):.2f}"]
        for job, found in leads.items()
        if found
    ]
    print_table(f"{title}, times faster", ["job", "races", "geometric mean", "least"], rows)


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

    least = values(_ours(problem, strengths, lmbds, 1e-10))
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


def best_of(
    ours: Callable[[], Any], peers: Iterator[tuple[str, Fit, Fit]], gap: Any, behind: float
) -> tuple[float, str | None, float]:
    """Return our time, and the best peer's name and time; or None and the cap, if none arrives.

    A peer has a path, by which its tolerance is found, and the job that is timed at that one.
    """
    jobs, cap = {"": ours}, behind * seconds(ours) + 0.05
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, path, job in peers:
            found = loosest(path, gap, cap if job is path else cap / _PATHS_IN_JOB)
            print(f"{name}: {found}".ljust(90), end="\r", file=sys.stderr)
            if not found or not (
                job is path or within(_BEHIND_BEST * cap, partial(_quietly, job, found[0]))
            ):
                continue
            # Timed again, since a forked process pays for each page that it first touches.
            if (spent := seconds(partial(job, found[0]))) <= cap or len(jobs) == 1:
                jobs[name] = partial(job, found[0])
                cap = min(cap, _BEHIND_BEST * spent + 0.02)
        times = medians(jobs, rounds=3)
    own = times.pop("")
    best = min(times, key=times.__getitem__, default=None)
    return own, best, times[best] if best else cap


def _quietly(job: Fit, tol: float) -> None:
    job(tol)


def _race(case: Case, l1_ratio: float) -> tuple[float, float, str | None, float]:
    problem = case.layouts[case.held_layout]
    strengths = zeroing_strength(problem) * np.geomspace(1, 0.01, POINTS)
    lmbds = strengths * (1 - l1_ratio) / l1_ratio
    gap, fit = gap_of(problem, strengths, lmbds), partial(_ours, problem, strengths, lmbds)
    found = loosest(fit, gap, 600, place=0)
    assert found
    ours, peer, theirs = best_of(
        partial(fit, found[0]),
        ((name, f, f) for name, f in _peers(case, strengths, lmbds)),
        gap,
        _BEHIND_OURS,
    )
    return ours, min(seconds(partial(fit, 1e-10)) for _ in range(2)), peer, theirs


def _ours(problem: sagd.Problem, strengths: Any, lmbds: Any, tol: float) -> Any:
    results = sagd.solve_path(posed_again(problem), strengths=strengths, lmbds=lmbds, tol=tol)
    return np.array([result.x for result in results])


def _peers(case: Case, strengths: Any, lmbds: Any) -> Iterator[tuple[str, Fit]]:
    """The likely winners come first. Each gets X by columns before its clock starts."""
    l1_ratio = strengths[0] / (strengths[0] + lmbds[0])
    for name in "glmnet", "sklearn", "adelie", "celer", "skglm":
        for layout, problem in case.layouts.items():
            last = posed_again(problem, lmbd=lmbds[-1], penalty="l1", strength=strengths[-1])
            alphas = (strengths + lmbds) * (2 if problem.loss == "logistic" else 1)
            for method, path in _paths_of(name, last):
                yield f"{name}{method}, {layout}", partial(_joined, path, alphas, l1_ratio)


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


def print_growth() -> None:
    rows: list[list[Any]] = []
    for n, d, count in _GROWN:
        for case in cases(f"{n}x{d},raw,correlation=0.5,signal=20,intercept"):
            strengths = zeroing_strength(case.problem) * np.geomspace(1, 0.01, count)
            fit = partial(_ours, case.problem, strengths, 0 * strengths, 1e-10)
            time = medians({0: fit}, rounds=3)[0]
            tracemalloc.start()
            fit()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append([case.loss, f"{n} x {d}", count, milliseconds(time), f"{peak / 1e6:.1f}"])
    print_table(
        "Paths at the default tol",
        ["loss", "X", "points", "ms", "MB beside X"],
        sorted(rows, key=lambda row: row[0]),
    )
