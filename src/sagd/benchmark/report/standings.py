"""Each solver across all the problems."""

import math
import statistics
from dataclasses import dataclass, field

from sagd.benchmark.report.contest import SKIPPED
from sagd.benchmark.report.labels import natural_order
from sagd.benchmark.report.placings import Entry
from sagd.benchmark.report.question import END, Question, Settings
from sagd.benchmark.report.repetitions import Arrival
from sagd.benchmark.report.study import Study

# An unsolved problem is charged this many times its slowest solution, or all the time spent on it.
PENALTY = 10


@dataclass
class Standing:
    label: str
    title: str
    # By problem. A skipped one has an entry, and nothing else.
    entries: dict[str, Entry] = field(default_factory=dict)
    # None if it left no curve.
    arrivals: dict[str, Arrival | None] = field(default_factory=dict)
    # A solver without a place comes after all the others.
    places: dict[str, int] = field(default_factory=dict)
    speed_up: float = math.nan

    def costs(self, effort: str) -> dict[str, float]:
        """Return the `time` or `passes` for each problem taken; infinite if it was not solved."""
        return {
            problem: getattr(found, effort) if found else math.inf
            for problem, found in self.arrivals.items()
        }

    @property
    def successes(self) -> dict[str, Arrival]:
        return {key: x for key, x in self.arrivals.items() if x and x.time < math.inf}

    @property
    def solved(self) -> int:
        return len(self.successes)

    @property
    def reliability(self) -> tuple[int, int]:
        """The problems solved, and those solved without losing a run."""
        return self.solved, sum(not self.entries[problem].remark for problem in self.successes)

    @property
    def mean_place(self) -> float:
        return statistics.mean(self.places.values()) if self.places else math.inf

    @property
    def wins(self) -> int:
        return sum(entry.place == 1 and not entry.is_tied for entry in self.entries.values())

    def ties_with(self, other: "Standing") -> bool:
        """Tell whether the timings leave open which of the two has the better mean."""
        own, others = self.successes, other.successes
        if not own or own.keys() != others.keys() or self.reliability != other.reliability:
            return False
        return not (_is_surely_faster(self, other) or _is_surely_faster(other, self))


def _is_surely_faster(first: Standing, second: Standing) -> bool:
    """A lead counts by its least, a deficit in full, and a tie never for `first`."""
    ratios = []
    for problem, own in first.successes.items():
        other = second.successes[problem]
        ratio = max(other.time, 1e-9) / max(own.time, 1e-9)
        is_ahead = first.entries[problem].place < second.entries[problem].place
        least = max(other.fastest / max(own.slowest, 1e-9), 1.0) if is_ahead else 1.0
        ratios.append(min(ratio, least))
    return statistics.geometric_mean(ratios) > 1


class Standings:
    """`solvers` are best first: by problems solved and speed, or else by their mean place."""

    def __init__(self, study: Study, question: Question) -> None:
        self.study, self.question = study, (question := study.posed(question))
        self.placings = {problem: study.placings(problem, question) for problem in study.contests}
        solvers = self._gather()
        self.is_by_end = question.accuracy == END or not any(x.solved for x in solvers)
        self.is_fallback = self.is_by_end and question.accuracy != END
        # The speed-ups are over `saga` if they can be.
        self.baseline = max(
            solvers, key=lambda x: (x.solved > 0, x.label == "saga", len(x.arrivals), -x.solved)
        )
        if self.is_by_end:
            solvers.sort(key=lambda x: (-len(x.places), x.mean_place, self._positions(x)))
        else:
            self._set_speed_ups(solvers)
            solvers.sort(
                key=lambda x: (*x.reliability, x.speed_up if x.speed_up > 0 else 0, -x.mean_place),
                reverse=True,
            )
        self.solvers = solvers

    @property
    def leaders(self) -> list[Standing]:
        first = self.solvers[0]
        if self.is_by_end:
            key = len(first.places), first.mean_place
            return [x for x in self.solvers if (len(x.places), x.mean_place) == key]
        return [x for x in self.solvers if x is first or x.ties_with(first)]

    def _positions(self, standing: Standing) -> int:
        """Solvers that tie keep the order that they have on their problems."""
        return sum(self.placings[key].entries.index(x) for key, x in standing.entries.items())

    def _gather(self) -> list[Standing]:
        table: dict[str, Standing] = {}
        for problem, placings in self.placings.items():
            for entry in placings.entries:
                title = self.study.legend(entry.family, self.question.settings)
                standing = table.setdefault(entry.family, Standing(entry.family, title))
                standing.entries[problem] = entry
                if entry.fate != SKIPPED:
                    goal, contender = (placings.accuracy, self.question.metric), entry.contender
                    standing.arrivals[problem] = contender.arrival(*goal) if contender else None
                    standing.places[problem] = entry.place or len(placings.placed) + 1
        return sorted(table.values(), key=lambda standing: natural_order(standing.label))

    def _set_speed_ups(self, solvers: list[Standing]) -> None:
        charges = _charges(solvers)
        for standing in solvers:
            own, usual = charges[standing.label], charges[self.baseline.label]
            ratios = [usual[problem] / own[problem] for problem in own if problem in usual]
            # With nothing solved, a mean would be made of penalties alone.
            if ratios and standing.solved:
                standing.speed_up = statistics.geometric_mean(ratios)


def standings(study: Study, settings: Settings, accuracy: float) -> tuple[list[Standing], Standing]:
    """Return the solvers, best first, and the baseline of their speed-ups."""
    found = Standings(study, Question(accuracy, settings=settings))
    return found.solvers, found.baseline


def _charges(solvers: list[Standing]) -> dict[str, dict[str, float]]:
    """Return each solver's time for each problem that it took and that someone solved."""
    slowest: dict[str, float] = {}
    for standing in solvers:
        for problem, time in standing.costs("time").items():
            if 0 < time < math.inf:
                slowest[problem] = max(time, slowest.get(problem, 0))
    return {
        standing.label: {
            problem: found.time
            if found and 0 < found.time < math.inf
            else max(PENALTY * slowest[problem], found.spent if found else 0)
            for problem, found in standing.arrivals.items()
            if problem in slowest
        }
        for standing in solvers
    }
