"""Time to accuracy: our rules against each family of peers."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import sagd
from benchmark_utils.posing.screening import objection
from benchmarks.cases import Case, component, posed_again
from benchmarks.timing import ACCURACY, SLOW_SECONDS, Entry, medians, relative_error, seconds

OURS: dict[str, dict[str, Any]] = {
    "practical": {"rule": "practical"},
    "saga": {"q": 0, "tau": 1},
    "sagd": {},
}
AGAINST_THE_BEST = ("wide", "l1", "poisson", "softmax")
# In these suites, our entry is an estimator's default fit, with its proof.
WITH_PROOF = ("softmax",)


def _members(name: str, likely_winners: str, but: tuple[str, ...] = ()) -> list[str]:
    """Return every solver that a peer offers. The likely winners come first, to save time."""
    offered = component("solver", name).get_all_parameter_values("solver")
    ordered = dict.fromkeys([*likely_winners.split(), *offered])
    return [f"{name} {solver}" for solver in ordered if solver not in but]


def families(suite: str) -> dict[str, list[str]]:
    """A family is represented by its fastest member."""
    direct, stochastic = ("cholesky", "svd"), ("saga", "sag", "sgd")
    newton = "newton-cholesky lsqr sparse_cg lbfgs newton-cg"
    cyanure = {"cyanure": _members("cyanure", "qning-miso catalyst-miso qning-ista miso svrg")}
    liblinear, glum = _members("liblinear", ""), _members("glum", "", but=("irls-ls",))
    iterative = [*_members("sklearn", newton, but=direct), "sdca"]
    others = {
        "easy": {
            "saga": ["saga"],
            "sagd": ["sagd"],
            "sklearn saga": ["sklearn saga"],
            **cyanure,
            "SDCA, SAG, SGD": ["snapml", "sdca", "sklearn sag", "sklearn sgd"],
            "Newton, Krylov": _members("sklearn", newton, but=(*stochastic, *direct)),
            "glum, liblinear": [*glum, *liblinear],
            "Cholesky": ["sklearn cholesky"],
        },
        "hard": {
            "Cholesky": ["sklearn cholesky"],
            "sklearn, iterative": iterative,
            "glum, liblinear": [*glum, *liblinear],
            **cyanure,
        },
        "wide": {
            "liblinear": liblinear,
            "sklearn": ["sklearn cholesky", *iterative],
            **cyanure,
        },
        "l1": {
            "glum": ["glum irls-cd"],
            "liblinear": liblinear,
            "sklearn": _members("sklearn", "cd-precompute cd liblinear"),
            "skglm": _members("skglm", "prox-newton anderson-cd gram-cd"),
            "celer": _members("celer", ""),
            "glmnet": _members("glmnet", ""),
            "adelie": _members("adelie", ""),
            **cyanure,
        },
        "softmax": {
            "sklearn": _members("sklearn", "newton-cg newton-cholesky lbfgs saga"),
            **cyanure,
        },
        "poisson": {
            "sklearn": ["sklearn newton-cholesky", "sklearn lbfgs"],
            "glum": glum,
            "skglm": ["skglm prox-newton"],
            "glmnet": _members("glmnet", ""),
            "adelie": _members("adelie", ""),
        },
    }
    return {"practical": ["practical"], **others[suite]}


# A peer is given up at this many seconds for one fit. Outside the easy suite, that is at the first
# ratio to our time, within half a second and twice those seconds, but never below the second. In
# the wide and L1 suites, which are scored against the best peer, it is also at the third ratio to
# the best peer so far.
_CAP_SECONDS, _CAP_RATIO, _LEAST_CAP_RATIO, _OF_BEST_PEER = 5.0, 5.0, 3.0, 1.2
# Where x* may not be unique, the goal is this share of f*.
_SUBOPTIMALITY = 1e-9
_OUR_SECONDS = 30.0


class Finish(NamedTuple):
    """An entry's result, without the copy of X that the entry holds."""

    name: str
    iterations: int  # 0 if the family was given up, and `seconds` is a lower bound
    seconds: float
    # Under L1, the entries of our x that are zero where x* is not, or the reverse.
    wrong_zeros: int = 0


Standings = dict[str, Finish]


def solve(problem: sagd.Problem, passes: int, **options: Any) -> Any:
    """Do all that a user of the library would, from the arrays to x."""
    return sagd.solve(posed_again(problem), max_passes=passes, tol=0, **options).x


def default_fit(problem: sagd.Problem, _: int) -> Any:
    alpha = problem.lmbd + (problem.strength or 0.0)
    options: Any = {"l1_ratio": 1 - problem.lmbd / alpha, "fit_intercept": problem.fit_intercept}
    model = sagd.SAGDClassifier("softmax", alpha=alpha, random_state=0, **options)
    model.fit(problem.X, problem.y)
    return np.vstack([model.coef_.T, model.intercept_])[
        : problem.n_features + problem.fit_intercept
    ]


def goal_of(problem: sagd.Problem) -> Callable[[Any], float]:
    """Return the error of an x, scaled so that the goal is ACCURACY."""
    solution = problem.solution()
    if problem.lmbd:
        return lambda x: relative_error(solution, _as_solution(problem, x))
    least = problem.value(solution)
    return lambda x: (problem.value(x) - least) / abs(least) * ACCURACY / _SUBOPTIMALITY


def _as_solution(problem: sagd.Problem, x: Any) -> Any:
    """Softmax ignores a shift of its intercepts, so no peer is charged for one."""
    if problem.n_outputs == 1:
        return x
    table = np.reshape(x, (-1, problem.n_outputs)).copy()
    if problem.loss == "softmax" and problem.fit_intercept:
        table[-1] -= table[-1].mean()
    return table


def run_race(case: Case, n_threads: int, suite: str = "easy") -> Standings:
    """Return each family's fastest entry, with its median time."""
    solution, cap = goal_of(case.problem), _CAP_SECONDS
    finalists: dict[tuple[str, str], Entry] = {}
    standings = {}
    for family, members in families(suite).items():
        best = math.inf
        finishers: list[Entry] = []
        for entry in _entries(members, case, n_threads, cap, suite in WITH_PROOF):
            print(f"{case}: {family}, {entry.name}".ljust(90), end="\r", file=sys.stderr)
            limit = _OUR_SECONDS if entry.is_ours else cap
            standings[family] = Finish("", 0, limit)
            if entry.find_count(solution, min(limit, 1.1 * best + 0.005)):
                best = min(best, entry.seconds)
                finishers = [e for e in (*finishers, entry) if e.seconds <= 1.3 * best + 0.005]
        finishers.sort(key=lambda entry: entry.seconds)
        for entry in finishers[:2] if best > SLOW_SECONDS else finishers:
            finalists[family, entry.name] = entry
        if suite != "easy" and family == "practical":
            cap = max(
                0.5,
                min(_CAP_RATIO * best, 2 * _CAP_SECONDS),
                _LEAST_CAP_RATIO * min(best, _OUR_SECONDS),
            )
        elif suite in AGAINST_THE_BEST:
            cap = min(cap, _OF_BEST_PEER * best + 0.005)
    # The thread pools of BLAS and OpenMP spin for a while after a job, at the next one's expense.
    pause = 0.2 if n_threads > 1 else 0
    times = medians({key: entry.run for key, entry in finalists.items()}, pause=pause)
    for family, name in sorted(times, key=times.__getitem__, reverse=True):
        standings[family] = Finish(name, finalists[family, name].count, times[family, name])
    if case.problem.strength and case.problem.lmbd and (ours := standings["practical"]).iterations:
        zeros = finalists["practical", ours.name].run() == 0, case.problem.solution() == 0
        standings["practical"] = ours._replace(wrong_zeros=int((zeros[0] != zeros[1]).sum()))
    return standings


def _entries(
    members: list[str], case: Case, n_threads: int, cap: float, has_proof: bool
) -> Iterator[Entry]:
    """Yield each member on the layout on which a few of its iterations are fastest."""
    for member in members:
        entries = []
        for layout, problem in case.layouts.items():
            name = (
                f"{member if member.startswith(('glum', 'lib')) else member.split()[-1]}, {layout}"
                if len(members) > 1
                else layout
            )
            if member in OURS and has_proof:
                entries.append(Entry(name, partial(default_fit, problem), is_ours=True, most=1))
            elif member in OURS:
                fit = partial(solve, problem, n_threads=n_threads, **OURS[member])
                entries.append(Entry(name, fit, is_ours=True))
            elif peer := _peer(member, problem, n_threads):
                most = peer.last_count if peer.is_by_tolerance or peer.is_direct else 10**5
                fit = partial(_fit, peer)
                entries.append(Entry(name, fit, most=most, is_by_tolerance=peer.is_by_tolerance))
                entries[-1].is_steady = has_proof and "newton" not in member
        probe = 8 if member in OURS or any(entry.is_by_tolerance for entry in entries) else 3
        if member in OURS and has_proof:
            # It is timed on the layout that the benchmark would hold, so it gets no choice.
            entries = [e for e in entries if e.name == case.held_layout]
            entries[0].fit(1)  # Compiles.
        elif member in OURS or member.startswith("skglm"):
            for entry in entries:
                entry.fit(12 if member in OURS else 4)  # Compiles.
        if len(entries) > 1:
            probes = [seconds(partial(entry.fit, 1)) for entry in entries]
            if member in OURS or (min(probes) < cap and max(probes) < 3 * min(probes)):
                probes = [seconds(partial(entry.fit, probe)) for entry in entries]
            # A close call is settled by the race itself.
            entries = [
                e
                for e, time in zip(entries, probes, strict=True)
                if time < 1.15 * min(probes) + 0.005
            ]
        yield from entries


def _peer(member: str, problem: sagd.Problem, n_threads: int) -> Any:
    name, _, method = member.partition(" ")
    peer = component("solver", name, solver=method, n_threads=n_threads)
    if not peer.is_installed() or objection(peer, problem) or peer.skip(problem)[0]:
        return None
    peer.set_objective(problem)
    return peer


def _fit(peer: Any, count: int) -> Any:
    peer.run(count)
    return peer.get_result()["beta"]
