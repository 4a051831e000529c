"""Time to accuracy: our rules against each family of peers."""

import math
import statistics
import sys
from functools import partial
from typing import Any, NamedTuple

import sagd
from benchmarks.cases import Case, component
from benchmarks.timing import Entry, medians, milliseconds, print_table

OURS: dict[str, dict[str, Any]] = {
    "saga": {"q": 0, "tau": 1},
    "sagd": {},
    "practical": {"rule": "practical"},
}
# A family is represented by its fastest member. The likely winners come first, to save time.
PEERS = {
    "sklearn saga": ["sklearn saga"],
    "cyanure": ["cyanure miso", "cyanure auto", "cyanure svrg"],
    "SDCA, SAG, SGD": ["snapml", "sdca", "sklearn sag", "sklearn sgd"],
    "direct, Newton, Krylov": [
        f"sklearn {name}" for name in ("lsqr", "cholesky", "lbfgs", "newton-cg", "newton-cholesky")
    ],
}


class Finish(NamedTuple):
    """An entry's result, without the copy of X that the entry holds."""

    name: str
    iterations: int
    seconds: float


Standings = dict[str, Finish]


def solve(problem: sagd.Problem, passes: int, **options: Any) -> Any:
    """Do all that a user of the library would, from the arrays to x."""
    fresh = sagd.Problem(problem.X, problem.y, problem.loss, problem.lmbd)
    return sagd.solve(fresh, max_passes=passes, tol=0, **options).x


def run_race(case: Case, n_threads: int) -> Standings:
    """Return each family's fastest entry, with its median time."""
    solution = case.problem.solution()
    finalists: dict[tuple[str, str], Entry] = {}
    for family in (*OURS, *PEERS):
        print(f"{case}: {family}".ljust(60), end="\r", file=sys.stderr, flush=True)
        best = math.inf
        for entry in _entries(family, case, n_threads):
            if entry.find_count(solution, best) and entry.seconds <= 1.5 * best + 0.02:
                finalists[family, entry.name] = entry
                best = min(best, entry.seconds)
    # The thread pools of BLAS and OpenMP spin for a while after a job, at the next one's expense.
    pause = 0.2 if n_threads > 1 else 0
    times = medians({key: entry.run for key, entry in finalists.items()}, pause=pause)
    standings = {}
    for family, name in sorted(times, key=times.__getitem__, reverse=True):
        standings[family] = Finish(name, finalists[family, name].count, times[family, name])
    return standings


def _entries(family: str, case: Case, n_threads: int) -> Any:
    for member in PEERS.get(family, [family]):
        for layout, problem in case.layouts.items():
            name = f"{member.split()[-1]}, {layout}" if len(PEERS.get(family, [])) > 1 else layout
            if family in OURS:
                yield Entry(name, partial(solve, problem, n_threads=n_threads, **OURS[family]))
            elif peer := _peer(member, problem, n_threads):
                yield Entry(name, partial(_fit, peer))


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


def print_races(races: dict[str, Standings], tau_stars: dict[str, int], n_threads: int) -> None:
    def cell(finish: Finish | None) -> str:
        if finish is None:
            return "none"
        return f"{milliseconds(finish.seconds)} ({finish.iterations}, {finish.name})"

    families = [*OURS, *PEERS]
    print_table(
        f"Milliseconds to relative error 1e-6 on {n_threads} thread(s) (iterations, layout)",
        ["problem", *families],
        [[name, *(cell(race.get(family)) for family in families)] for name, race in races.items()],
    )
    ratios = {name: _ratios(race) for name, race in races.items()}
    rows = [
        [name, *(f"{ratio:.2f}" if ratio > 0 else "none" for ratio in row), tau_stars[name]]
        for name, row in ratios.items()
    ]
    columns = [
        [ratio for ratio in column if ratio > 0] for column in zip(*ratios.values(), strict=True)
    ]
    means = [f"{statistics.geometric_mean(column):.2f}" if column else "none" for column in columns]
    print_table(
        "How many times faster our best rule is, and `sagd` than `saga`",
        ["problem", *PEERS, "all peers", "`sagd` over `saga`", "tau*"],
        [*rows, ["geometric mean", *means, ""]],
    )


def _ratios(race: Standings) -> list[float]:
    times = {name: race[name].seconds if name in race else math.nan for name in (*OURS, *PEERS)}
    ours, peers = (
        min((times[name] for name in group if name in race), default=math.nan)
        for group in (OURS, PEERS)
    )
    return [*(times[name] / ours for name in PEERS), peers / ours, times["saga"] / times["sagd"]]
