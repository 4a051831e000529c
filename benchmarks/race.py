"""Time to accuracy: our rules against each family of peers."""

import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import sagd
from benchmarks.cases import Case, component
from benchmarks.timing import SLOW_SECONDS, Entry, medians, seconds

OURS: dict[str, dict[str, Any]] = {
    "practical": {"rule": "practical"},
    "saga": {"q": 0, "tau": 1},
    "sagd": {},
}


def _members(name: str, likely_winners: str, but: tuple[str, ...] = ()) -> list[str]:
    """Return every solver that a peer offers. The likely winners come first, to save time."""
    offered = component("solver", name).get_all_parameter_values("solver")
    ordered = dict.fromkeys([*likely_winners.split(), *offered])
    return [f"{name} {solver}" for solver in ordered if solver not in but]


def families(is_hard: bool) -> dict[str, list[str]]:
    """A family is represented by its fastest member."""
    direct, stochastic = ("cholesky", "svd"), ("saga", "sag", "sgd")
    newton = "newton-cholesky lsqr sparse_cg lbfgs newton-cg"
    cyanure = {"cyanure": _members("cyanure", "qning-miso catalyst-miso qning-ista miso svrg")}
    if is_hard:
        return {
            "practical": ["practical"],
            **cyanure,
            "sklearn, iterative": [*_members("sklearn", newton, but=direct), "sdca"],
            "LSQR": ["sklearn lsqr"],
            "Cholesky": ["sklearn cholesky"],
        }
    return {
        **{name: [name] for name in OURS},
        "sklearn saga": ["sklearn saga"],
        **cyanure,
        "SDCA, SAG, SGD": ["snapml", "sdca", "sklearn sag", "sklearn sgd"],
        "direct, Newton, Krylov": _members("sklearn", newton, but=stochastic),
    }


# A peer is given up at this many seconds for one fit; on a hard problem, at this many times
# our time, within half a second and twice those seconds.
_CAP_SECONDS, _CAP_RATIO = 5.0, 6.0
_OUR_SECONDS = 30.0


class Finish(NamedTuple):
    """An entry's result, without the copy of X that the entry holds."""

    name: str
    iterations: int  # 0 if the family was given up, and `seconds` is a lower bound
    seconds: float


Standings = dict[str, Finish]


def solve(problem: sagd.Problem, passes: int, **options: Any) -> Any:
    """Do all that a user of the library would, from the arrays to x."""
    fresh = sagd.Problem(problem.X, problem.y, problem.loss, problem.lmbd)
    return sagd.solve(fresh, max_passes=passes, tol=0, **options).x


def run_race(case: Case, n_threads: int, is_hard: bool = False) -> Standings:
    """Return each family's fastest entry, with its median time."""
    solution, cap = case.problem.solution(), _CAP_SECONDS
    finalists: dict[tuple[str, str], Entry] = {}
    standings = {}
    for family, members in families(is_hard).items():
        best = math.inf
        finishers: list[Entry] = []
        for entry in _entries(members, case, n_threads):
            print(f"{case}: {family}, {entry.name}".ljust(90), end="\r", file=sys.stderr)
            limit = _OUR_SECONDS if entry.is_ours else cap
            standings[family] = Finish("", 0, limit)
            if entry.find_count(solution, min(limit, 1.1 * best + 0.005)):
                best = min(best, entry.seconds)
                finishers = [e for e in (*finishers, entry) if e.seconds <= 1.3 * best + 0.005]
        finishers.sort(key=lambda entry: entry.seconds)
        for entry in finishers[:2] if best > SLOW_SECONDS else finishers:
            finalists[family, entry.name] = entry
        if is_hard and family == "practical":
            cap = max(0.5, min(_CAP_RATIO * best, 2 * _CAP_SECONDS))
    # The thread pools of BLAS and OpenMP spin for a while after a job, at the next one's expense.
    pause = 0.2 if n_threads > 1 else 0
    times = medians({key: entry.run for key, entry in finalists.items()}, pause=pause)
    for family, name in sorted(times, key=times.__getitem__, reverse=True):
        standings[family] = Finish(name, finalists[family, name].count, times[family, name])
    return standings


def _entries(members: list[str], case: Case, n_threads: int) -> Iterator[Entry]:
    """Yield each member on the layout on which a few of its iterations are fastest."""
    for member in members:
        entries = []
        for layout, problem in case.layouts.items():
            name = f"{member.split()[-1]}, {layout}" if len(members) > 1 else layout
            if member in OURS:
                fit = partial(solve, problem, n_threads=n_threads, **OURS[member])
                entries.append(Entry(name, fit, is_ours=True))
            elif peer := _peer(member, problem, n_threads):
                entries.append(Entry(name, partial(_fit, peer)))
        if member in OURS:
            for entry in entries:
                entry.fit(1)  # Compiles.
        if len(entries) > 1:
            probes = [seconds(partial(entry.fit, 8 if member in OURS else 3)) for entry in entries]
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
    if not peer.is_installed() or peer.skip(problem)[0]:
        return None
    peer.set_objective(problem)
    return peer


def _fit(peer: Any, count: int) -> Any:
    peer.run(count)
    return peer.get_result()["beta"]
