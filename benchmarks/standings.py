"""The tables of a suite of races."""

import statistics

from benchmarks.race import OURS, Finish, Standings, families
from benchmarks.timing import milliseconds, print_table

_NONE = Finish("", 0, 0.0)


def print_races(suite: str, races: dict[str, Standings], n_threads: int) -> None:
    names = list(families(suite))
    print_table(
        f"The {suite} suite: milliseconds to relative error 1e-6 on {n_threads} thread(s)",
        ["problem", *names],
        [[case, *(_cell(race.get(name)) for name in names)] for case, race in races.items()],
    )
    pairs = {name: ("practical", name) for name in names if name not in OURS}
    pairs["the best peer"] = "practical", "best"
    races = {case: race | _best_peer(race) for case, race in races.items()}
    if "sagd" in names:
        pairs["`sagd` over `saga`"] = "sagd", "saga"
    groups = {case: [case] for case in races} | {"geometric mean": list(races)}
    for loss in dict.fromkeys(case.split()[-1] for case in races):
        groups[f"{loss} only"] = [case for case in races if case.endswith(loss)]
    rows = [
        [label, *(_ratio([races[case] for case in cases], *pair) for pair in pairs.values())]
        for label, cases in groups.items()
    ]
    finished = [
        _ratio([race for race in races.values() if race.get(pair[1], _NONE).iterations], *pair)
        for pair in pairs.values()
    ]
    rows.append(["where the peer finishes", *finished])
    print_table(
        f"The {suite} suite: how many times faster `practical` is", ["problem", *pairs], rows
    )


def _best_peer(race: Standings) -> Standings:
    peers = [finish for name, finish in race.items() if name not in OURS]
    best = min(peers, key=lambda finish: (not finish.iterations, finish.seconds), default=None)
    return {"best": best} if best else {}


def _cell(finish: Finish | None) -> str:
    if finish is None:
        return "-"
    if not finish.iterations:
        return f"> {milliseconds(finish.seconds)}"
    zeros = f", {finish.wrong_zeros} wrong zeros" * bool(finish.wrong_zeros)
    return f"{milliseconds(finish.seconds)} ({finish.name}{zeros})"


def _ratio(races: list[Standings], ours: str, theirs: str) -> str:
    """A contender that was given up counts at its cap, so the mean is then a bound."""
    # A race that nobody finishes says nothing.
    run = [race for race in races if any(finish.iterations for finish in race.values())]
    both = [(race[ours], race[theirs]) for race in run if theirs in race]
    if not both:
        return "-"
    if not all(own.iterations for own, _ in both):
        return "unsolved"
    mean = statistics.geometric_mean(other.seconds / own.seconds for own, other in both)
    return f"{'' if all(other.iterations for _, other in both) else '> '}{mean:.2f}"
