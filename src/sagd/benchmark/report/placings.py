"""The one account of a problem: each solver's name, fate and place, for every view to show."""

import math
from dataclasses import dataclass
from typing import Any

from sagd.benchmark.report import caveats, labels
from sagd.benchmark.report.contest import ACCURACY, FAILED, SKIPPED, Contender, Contest
from sagd.benchmark.report.question import BEST, END, Question, family_of
from sagd.benchmark.report.repetitions import Spread

NOT_REACHED, NO_PASSES = "not reached", "counts no passes"
# Counts of work tie within this factor. Passes, which are seen once each, tie within one too.
_CLOSE = 1.02
_MOST_NAMED = 3


@dataclass(eq=False)
class Entry:
    """A family, at its best setting for the problem."""

    family: str
    label: str  # names that setting
    contender: Contender | None = None
    # Why it has no place, if it has none, and any reason that came with that.
    fate: str = ""
    reason: str = ""
    remark: str = ""  # on runs that were lost or cut short
    is_at_edge: bool = False
    place: int = 0  # from 1
    is_tied: bool = False


class Placings:
    """`entries` are in order: by `effort` to the accuracy, or else by the error at the end."""

    def __init__(self, contest: Contest, question: Question, effort: str = "time") -> None:
        self.contest, self.effort = contest, effort
        self.question = question = contest.posed(question)
        self.measure = contest.measure_of(question.metric)
        self.accuracy = ACCURACY if question.accuracy == END else float(question.accuracy or 0)
        entries = [self._entry(*item) for item in contest.families(question.settings).items()]
        present = [x.contender for x in entries if x.contender]
        has_arrival = any(self.cost(contender).median < math.inf for contender in present)
        self.is_by_end = question.accuracy == END or not has_arrival
        # Whether that is so only because nobody reached the accuracy.
        self.is_fallback = self.is_by_end and question.accuracy != END
        for entry in entries:
            entry.fate = entry.fate or self._fate(entry.contender)
        self.entries = sorted(entries, key=self._order) + self._skipped(entries)
        self.placed = [entry for entry in self.entries if not entry.fate]
        self._assign_places()

    @property
    def leaders(self) -> list[Entry]:
        return [entry for entry in self.placed if entry.place == 1]

    @property
    def goal(self) -> float:
        return self.contest.goal_of(self.accuracy, self.contest.applying(self.question.metric))

    def cost(self, contender: Contender) -> Spread:
        return contender.effort(self.effort, self.accuracy, self.question.metric)

    def ending(self, contender: Contender) -> Spread:
        return contender.ending(self.question.metric)

    def marks(self, entry: Entry) -> str:
        """Return the marks on its passes, where its place rests on them."""
        by_passes = self.contest.budget if self.is_by_end else self.effort == "passes"
        return entry.contender.marks if entry.contender and by_passes else ""

    def verdict(self) -> str:
        if not (names := [entry.label + self.marks(entry) for entry in self.leaders]):
            return "no solver has a result"
        text = f"{names[0]} {'ends lowest' if self.is_by_end else 'arrives first'}"
        if len(names) > _MOST_NAMED:
            text = f"{len(names)} solvers tie for first"
        elif len(names) > 1:
            text = f"{'; '.join(names[:-1])} and {names[-1]} tie"
        return f"none reached {self.goal:.2g}; {text}" if self.is_fallback else text

    def _entry(self, family: str, names: list[str]) -> Entry:
        contest, settings = self.contest, self.question.settings
        if (best := contest.best_of(names, self.question)) is None:
            fate = max(map(contest.fate, names))
            cause = next(filter(None, map(contest.failures.get, names)), "") * (fate == FAILED)
            label = family if len(names) > 1 else self._label(names[0], names)
            return Entry(family, label, fate=fate, reason=cause)
        remark = "; ".join(filter(None, [contest.losses(best), "cut short" * best.is_cut_short]))
        is_at_edge = contest.is_at_edge(best.name, settings)
        return Entry(
            family, self._label(best.name, names), best, remark=remark, is_at_edge=is_at_edge
        )

    def _label(self, name: str, names: list[str]) -> str:
        rivals = names if len(names) > 1 else self.contest.families(BEST)[family_of(name)]
        return labels.setting_label(name, rivals)

    def _skipped(self, entries: list[Entry]) -> list[Entry]:
        reasons = {family_of(x, self.question.settings): y for x, y in self.contest.skipped.items()}
        absent = reasons.keys() - {entry.family for entry in entries}
        return [Entry(x, x, fate=SKIPPED, reason=reasons[x]) for x in sorted(absent)]

    def _fate(self, contender: Any) -> str:
        if self.is_by_end and self.contest.budget and not contender.has("passes"):
            return NO_PASSES
        if not contender.has(self.effort) and not self.is_by_end:
            return f"counts no {self.effort}"
        if 2 * contender.lost >= contender.runs.count:
            return self.contest.fate(contender.name)
        if not self.is_by_end:
            return "" if self.cost(contender).median < math.inf else NOT_REACHED
        return "" if self.ending(contender).median < math.inf else f"no {self.measure.words}"

    def _is_doubtful(self, contender: Contender) -> bool:
        """A lost run, or passes that hide work, come after the sound ones."""
        hides_work = self.effort == "passes" and not self.is_by_end
        return contender.lost > 0 or (hides_work and caveats.MATRICES in contender.marks)

    def _order(self, entry: Entry) -> tuple[Any, ...]:
        if not (contender := entry.contender):
            return 2, labels.natural_order(entry.label)
        cost = 0.0 if self.is_by_end or entry.fate else self.cost(contender).median
        end = contender.end_key(self.question.metric)
        return bool(entry.fate), self._is_doubtful(contender), cost, end

    def _assign_places(self) -> None:
        """A group ends before the first entry that does not tie with its leader."""
        placed, first = self.placed, 0
        while first < len(placed):
            last = first
            while last + 1 < len(placed) and self._ties(placed[first], placed[last + 1]):
                last += 1
            for entry in placed[first : last + 1]:
                entry.place, entry.is_tied = first + 1, last > first
            first = last + 1

    def _ties(self, leader: Entry, later: Entry) -> bool:
        first, second, metric = leader.contender, later.contender, self.question.metric
        assert first
        assert second
        if self._is_doubtful(first) != self._is_doubtful(second):
            return False
        if self.is_by_end:
            have_converged = first.has_converged(metric) and second.has_converged(metric)
            return have_converged or (
                not first.lost and self.ending(first).meets(self.ending(second))
            )
        if self.effort == "time":
            return first.arrival(self.accuracy, metric).ties_with(
                second.arrival(self.accuracy, metric)
            )
        slack = self.effort == "passes" and self.cost(first).median >= 1 and not self.contest.budget
        return self.cost(second).median <= max(
            _CLOSE * self.cost(first).median, self.cost(first).median + slack
        )
