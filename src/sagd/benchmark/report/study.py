"""A table of results, as its problems and the solvers on them; what every view starts from."""

import copy
from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property

import pandas as pd

from sagd.benchmark.report import labels
from sagd.benchmark.report.contest import Contender, Contest, listed_in, number
from sagd.benchmark.report.measures import KNOWN, MEASURES
from sagd.benchmark.report.placings import Placings
from sagd.benchmark.report.question import (
    ACCURACIES,
    ALL,
    BEST,
    END,
    TUNED,
    Question,
    Settings,
    family_of,
)
from sagd.benchmark.wording.names import method_of

__all__ = ["ACCURACIES", "ALL", "BEST", "Contender", "Contest", "Study", "family_of"]

# Beyond this many rows, the page offers fewer choices and thins its curves.
_LARGE_ROWS = 10_000
_LOOSE_ACCURACY = "0.001"


class Study:
    """The contests in a table of results, by the label of their problem."""

    _latest: "Study | None" = None

    def __init__(self, results: pd.DataFrame, kept: Callable[[str], bool] = lambda _: True) -> None:
        self.results, self.is_large = results, len(results) > _LARGE_ROWS
        table = labels.with_methods(results).reset_index(drop=True)
        # A solver need not report the tau that it was given.
        table["objective_tau"] = table["objective_tau"].fillna(table["solver_name"].map(_given_tau))
        groups = dict(iter(table.groupby(["dataset_name", "objective_name"])))
        self.contests = {
            label: Contest(groups[key], kept)
            for label, key in labels.problem_labels(results).items()
        }
        self.names = sorted({name for contest in self.contests.values() for name in contest.names})
        self.methods = {family_of(name): method_of(name) for name in self.names}
        self._placings: dict[tuple[str, Question, str], Placings] = {}

    def placings(self, problem: str, question: Question, effort: str = "time") -> Placings:
        if (key := (problem, question, effort)) not in self._placings:
            self._placings[key] = Placings(self.contests[problem], question, effort)
        return self._placings[key]

    def only(self, problems: list[str]) -> "Study":
        part = copy.copy(self)
        part.contests = {problem: self.contests[problem] for problem in problems}
        return part

    def posed(self, question: Question) -> Question:
        """Fill in one accuracy for all the problems."""
        accuracy = question.accuracy or accuracies(self.results)[0]
        return Question(accuracy, question.metric, question.settings)

    def measure(self, metric: str = "distance", form: str = "text") -> str:
        """Name the measure, or all of them where the problems differ."""
        names = {getattr(x.measure_of(metric), form) for x in self.contests.values()}
        return (r"\ \mathrm{or}\ " if form == "math" else " or ").join(sorted(names))

    def marks(self, family: str, settings: Settings = BEST) -> str:
        """Return what qualifies a family's passes on any problem."""
        marks = {x for name in self.members(family, settings) for x in self._marks[name]}
        return "".join(sorted(marks, reverse=True))

    def legend(self, family: str, settings: Settings = BEST) -> str:
        """Return a family's name, which is the same on every problem."""
        names = self.members(family, settings)
        if settings == ALL and names:
            return labels.setting_label(names[0], self.members(family_of(names[0])))
        tried = set(map(labels.plain_label, names)) or {family}
        return f"{family}, tuned" if len(tried) > 1 else tried.pop()

    def members(self, family: str, settings: Settings = BEST) -> list[str]:
        return _families(tuple(self.names), settings)[family]

    def family_count(self, settings: Settings) -> int:
        return len({family_of(name, settings) for name in self.names})

    @cached_property
    def skipped(self) -> dict[str, str]:
        """Map each problem that has no curve at all to the reason."""
        listed = [entry for entries in listed_in(self.results, "left_out") for entry in entries]
        pairs = pd.DataFrame([x[:2] for x in listed], columns=["dataset_name", "objective_name"])
        reasons = {(dataset, objective): reason for dataset, objective, reason in listed}
        named = labels.problem_labels(pairs).items()
        return {label: reasons[pair] for label, pair in named if label not in self.contests}

    @cached_property
    def own_columns(self) -> list[str]:
        names = (x.removeprefix("objective_") for x in self.results if x.startswith("objective_"))
        return [name for name in names if name not in KNOWN and self.has(name)]

    def has(self, name: str) -> bool:
        return any(contest.has(contest.applying(name)) for contest in self.contests.values())

    @cached_property
    def _marks(self) -> defaultdict[str, str]:
        marks: defaultdict[str, str] = defaultdict(str)
        for contest in self.contests.values():
            for contender in contest.contenders:
                marks[contender.name] += contender.marks
        return marks

    @classmethod
    def of(cls, results: pd.DataFrame) -> "Study":
        """Every plot is handed the same table many times."""
        if cls._latest is None or cls._latest.results is not results:
            cls._latest = cls(results)
        return cls._latest


@cache
def _families(names: tuple[str, ...], settings: Settings) -> defaultdict[str, list[str]]:
    families = defaultdict(list)
    for name in names:
        families[family_of(name, settings)].append(name)
    return families


@cache
def _given_tau(solver_name: str) -> float:
    return number(labels.parse(solver_name)[1].get("tau", ""))


# The choices that the page offers.


def problems(results: pd.DataFrame) -> list[str]:
    return list(Study.of(results).contests)


def settings(results: pd.DataFrame) -> list[str]:
    count = Study.of(results).family_count
    return [BEST, *(choice for choice in (ALL, TUNED) if count(choice) != count(BEST))]


def efforts(results: pd.DataFrame) -> list[str]:
    return list(filter(Study.of(results).has, ("passes", "time")))


def accuracies(results: pd.DataFrame) -> list[str]:
    study = Study.of(results)
    offered = [*ACCURACIES, *[_LOOSE_ACCURACY] * (not study.is_large)]
    has_budget = all(contest.budget for contest in study.contests.values())
    return [END, *offered] if has_budget else [*offered, END]


def metrics(results: pd.DataFrame) -> list[str]:
    """Return the measures that the results have. Non-zeros tell only under a penalty."""
    study, has_penalty = Study.of(results), results["objective_name"].str.contains("penalty=").any()
    hidden = {"stationarity", *["nonzeros"] * (not has_penalty)}
    return [name for name in MEASURES if name not in hidden and study.has(name)]


def errors(results: pd.DataFrame) -> list[str]:
    """Return the measures by which the page can rank."""
    offered = [name for name in metrics(results) if name != "nonzeros"]
    is_large = Study.of(results).is_large
    return [x for x in offered if not is_large or x == "distance" or not MEASURES[x].vanishes]
