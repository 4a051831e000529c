"""From the finishes of a suite to our lead on each problem, and to the tables that give it."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from benchmarks.race import DEFAULT_CALL, GIVEN_UP, OURS, TIMED, Finish
from benchmarks.tables import Table, milliseconds

Finishes = dict[str, list[Finish]]  # by problem
_SKLEARN = "sklearn", "sdca", "Ridge", "ElasticNet", "LogisticRegression", "LogisticRegressionCV"
# A contender's library, where that is not the first word of its name.
_LIBRARIES = dict.fromkeys(_SKLEARN, "scikit-learn")
_LIBRARIES |= {"liblinear": "LIBLINEAR", "snapml": "Snap ML", "numpy": "NumPy"}


class Lead(NamedTuple):
    problem: str
    ours: Finish
    default_seconds: float
    # The best peer. If none arrived, the one that was given up soonest.
    peer: Finish
    # The libraries that took part.
    rivals: frozenset[str]

    @property
    def is_bound(self) -> bool:
        return self.peer.outcome == GIVEN_UP

    @property
    def is_unsolved(self) -> bool:
        return self.ours.outcome == GIVEN_UP

    @property
    def ratio(self) -> float:
        """The peer's time over ours."""
        return self.peer.seconds / self.ours.seconds

    @property
    def text(self) -> str:
        if self.is_unsolved:
            return "unsolved"
        # A bound is rounded down.
        return f"> {math.floor(10 * self.ratio) / 10}" if self.is_bound else f"{self.ratio:.2f}"


def finishes_table(finishes: Finishes) -> Table:
    rows = [
        [problem, x.contender, _number(x.setting), f"{x.seconds:.4g}", x.outcome, x.remark]
        for problem, found in finishes.items()
        for x in found
    ]
    return Table(["problem", *Finish._fields], rows)


def _number(setting: float) -> str:
    return "" if math.isnan(setting) else f"{setting:g}"


def leads_in(table: Table) -> list[Lead]:
    """A problem that no peer takes has none."""
    finishes: dict[str, dict[str, Finish]] = defaultdict(dict)
    for problem, contender, setting, seconds, outcome, remark in table.rows:
        finish = Finish(contender, float(setting or "nan"), float(seconds), outcome, remark)
        finishes[problem][contender] = finish
    leads = []
    for problem, peers in finishes.items():
        ours = peers.pop(OURS)
        default = peers.pop(DEFAULT_CALL, ours)
        if peers:
            best = min(peers.values(), key=lambda x: (x.outcome != TIMED, x.seconds))
            rivals = frozenset(map(_library, peers))
            leads.append(Lead(problem, ours, default.seconds, best, rivals))
    return leads


def _library(contender: str) -> str:
    word = contender.split()[0].rstrip(",")
    return _LIBRARIES.get(word, word)


def problems_table(leads: Sequence[Lead]) -> Table:
    columns = ["problem", "ours, ms", "default call, ms", "best peer", "its ms", "times faster"]
    rows = []
    for lead in leads:
        ours = milliseconds(lead.ours.seconds) + f" ({lead.ours.remark})" * bool(lead.ours.remark)
        peer = "none arrived" if lead.is_bound else lead.peer.contender
        theirs = "> " * lead.is_bound + milliseconds(lead.peer.seconds)
        rows.append(
            [lead.problem, ours, milliseconds(lead.default_seconds), peer, theirs, lead.text]
        )
    return Table(columns, rows)


def suites_table(suites: Mapping[str, Sequence[Lead]]) -> Table:
    columns = ["suite", "rivals", "problems", "default call", "at equal accuracy", "least"]
    rows = []
    for title, leads in suites.items():
        decided = [lead for lead in leads if not lead.is_bound]
        count = f"{len(decided)}" + f" + {len(leads) - len(decided)}" * (len(decided) < len(leads))
        cells = ["-"] * 3
        if unsolved := sum(lead.is_unsolved for lead in leads):
            cells[0] = f"{unsolved} unsolved"
        elif decided:
            ratios = [lead.ratio for lead in decided]
            of_default = [lead.peer.seconds / lead.default_seconds for lead in decided]
            mean = statistics.geometric_mean
            cells = [f"{mean(of_default):.1f}", f"{mean(ratios):.1f}", f"{min(ratios):.2f}"]
        rivals = sorted({name for lead in leads for name in lead.rivals}, key=str.lower)
        rows.append([title, ", ".join(rivals), count, *cells])
    return Table(columns, rows)
