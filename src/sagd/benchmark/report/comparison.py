"""The summary with which the paper's own comparison, `-s sagd -s saga`, ends in the terminal."""

from collections import Counter
from typing import NamedTuple

from sagd.benchmark.report import tables
from sagd.benchmark.report.contest import ACCURACY, Contender
from sagd.benchmark.report.placings import Placings
from sagd.benchmark.report.question import Question
from sagd.benchmark.report.study import Study

NEXT = 'benchopt run . -s sagd -s saga -s sagd-practical -d bundled -o "erm[reg=0.01]"'
_COLUMNS = ("problem", "q*", "tau*", "SAGD passes", "SAGA passes", "SAGD time", "SAGA time")


class _Pair(NamedTuple):
    sagd: Contender
    saga: Contender
    faster: str | None  # None for a tie

    def cells(self) -> list[str]:
        plan = f"{self.sagd.last['objective_q']:.2f}", f"{self.sagd.last['objective_tau']:.0f}"
        arrivals = self.sagd.arrival(ACCURACY), self.saga.arrival(ACCURACY)
        passes = (f"{arrival.passes:.0f}" for arrival in arrivals)
        return [*plan, *passes, *(tables.duration(arrival.time) for arrival in arrivals)]


def comparison(study: Study) -> list[str] | None:
    """Return its lines; None unless those two alone ran, by the theory, and always arrived."""
    found = {problem: _pair(study.placings(problem, Question())) for problem in study.contests}
    pairs = {problem: pair for problem, pair in found.items() if pair}
    if len(pairs) < len(found):
        return None
    rows = [list(_COLUMNS), *([problem, *pair.cells()] for problem, pair in pairs.items())]
    return [
        f"SAGD against SAGA, to {study.measure()} <= {ACCURACY:g}",
        *_aligned(rows),
        "SAGD takes a batch of tau* rows with probability q*, and otherwise one row.",
        _in_passes(list(pairs.values())),
        _in_time(list(pairs.values())),
        "Next, add our fastest solver and make the problems harder:",
        f"  {NEXT}",
    ]


def _pair(placings: Placings) -> _Pair | None:
    contest = placings.contest
    sound = {x.label: x.contender for x in placings.placed if x.contender and not x.remark}
    if placings.is_by_end or len(contest.names) != 2 or sound.keys() != {"sagd", "saga"}:
        return None
    if not sound["sagd"].has("rate"):
        return None
    first = placings.placed[0]
    return _Pair(sound["sagd"], sound["saga"], None if first.is_tied else first.label)


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows]


def _in_passes(pairs: list[_Pair]) -> str:
    ratios = [
        max(pair.sagd.arrival(ACCURACY).passes, 1) / max(pair.saga.arrival(ACCURACY).passes, 1)
        for pair in pairs
    ]
    span = " to ".join(dict.fromkeys([f"{min(ratios):.2f}", f"{max(ratios):.2f}"]))
    return f"Passes: SAGD needs {span} times SAGA's. The theory's bounds for the two are level."


def _in_time(pairs: list[_Pair]) -> str:
    counts = Counter(pair.faster for pair in pairs)
    words = {"sagd": "SAGD is faster", "saga": "SAGA is faster", None: "too close to tell"}
    told = "; ".join(f"{words[key]} on {counts[key]}" for key in words if counts[key])
    return f"Time, on {tables.counted(len(pairs), 'problem')}: {told}."
