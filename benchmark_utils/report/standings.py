"""Each solver across all the problems."""

import math
import statistics
from dataclasses import dataclass, field

from benchmark_utils.report.labels import natural_order, plain_label
from benchmark_utils.report.repetitions import Arrival
from benchmark_utils.report.study import ALL, Study, family_of

# An unsolved problem is charged this many times its slowest solution, or all the time spent on it.
PENALTY = 10


@dataclass
class Standing:
    label: str
    title: str
    family: str
    # By problem: None if it diverged, and no entry if the solver could not take the problem.
    arrivals: dict[str, Arrival | None] = field(default_factory=dict)
    at_edge: set[str] = field(default_factory=set)
    speed_up: float = math.nan

    def costs(self, effort: str) -> dict[str, float]:
        """Return the `time` or `passes` for each problem taken; infinite if it was not solved."""
        return {
            problem: getattr(found, effort) if found else math.inf
            for problem, found in self.arrivals.items()
        }

    @property
    def solved(self) -> int:
        return sum(map(math.isfinite, self.costs("time").values()))


def standings(study: Study, settings: str, accuracy: float) -> tuple[list[Standing], Standing]:
    """Return the solvers, best first, and the baseline of their speed-ups: `saga` if it ran."""
    table: dict[str, Standing] = {}
    label_of = plain_label if settings == ALL else family_of
    for problem, contest in study.contests.items():
        for name in contest.names:
            if (label := label_of(name)) not in table:
                title = label if settings == ALL else study.legend(label)
                table[label] = Standing(label, title, family_of(name))
            table[label].arrivals[problem] = None
        for contender in contest.shown(settings, accuracy).values():
            standing = table[label_of(contender.name)]
            standing.arrivals[problem] = contender.arrival(accuracy)
            if settings != ALL and contest.is_at_edge(contender):
                standing.at_edge.add(problem)
    solvers = sorted(table.values(), key=lambda standing: natural_order(standing.label))
    charges = _charges(solvers)
    baseline = table.get("saga") or max(solvers, key=lambda x: (len(x.arrivals), -x.solved))
    for standing in solvers:
        own, usual = charges[standing.label], charges[baseline.label]
        if ratios := [usual[problem] / own[problem] for problem in own if problem in usual]:
            standing.speed_up = statistics.geometric_mean(ratios)
    solvers.sort(key=lambda x: (-x.solved, -x.speed_up if x.speed_up > 0 else 0))
    return solvers, baseline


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
