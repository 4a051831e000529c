"""All that ran on one problem, and each setting of a solver among it."""

import json
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from sagd.benchmark.report import caveats, labels
from sagd.benchmark.report.measures import Measure, column_of, measure_of
from sagd.benchmark.report.question import END, Question, Settings, family_of, tuned_keys
from sagd.benchmark.report.repetitions import Arrival, Runs, Spread, goal_for
from sagd.benchmark.wording.names import method_of
from sagd.harness import verdict

DIVERGED, FAILED, SKIPPED = "diverged", "failed", "skipped"
ACCURACY = 1e-10


class Contender:
    """One setting of one solver on one problem."""

    def __init__(self, contest: "Contest", name: str, label: str, rows: pd.DataFrame) -> None:
        self.name, self.label, self.rows, self._contest = name, label, rows, contest
        self.method, self.family, self.lost = method_of(name), family_of(name), contest.lost[name]
        self.runs = Runs(rows, self.lost, contest.budget)
        self._arrivals: dict[tuple[float, str], Arrival] = {}
        self._quantiles: dict[str, pd.DataFrame] = {}

    @property
    def size(self) -> float:
        return self._contest.size_of(self._contest.measure)

    @cached_property
    def last(self) -> pd.Series:
        return self.rows.iloc[self.rows["stop_val"].argmax()]

    @cached_property
    def marks(self) -> str:
        """What qualifies its count of passes."""
        ends = [
            {"method": self.method, "mechanisms": x[-1]} for x in self.runs.column("mechanisms")
        ]
        return "".join(sorted({x for end in ends for x in caveats.marks_of(end)}, reverse=True))

    @cached_property
    def step(self) -> float:
        """A step that decays is known by its first value, and the practical rule's by its last."""
        is_adaptive = isinstance(used := self.last.get("mechanisms"), str) and used
        return float(self.runs.column("objective_step")[0][-1 if is_adaptive else 0])

    @cached_property
    def is_cut_short(self) -> bool:
        """Whether a timeout kept a run from having all of a fixed budget."""
        ends = zip(self.runs.column("status"), self.runs.column("note"), strict=True)
        is_cut = any(x[-1] == verdict.BUDGET and isinstance(note[-1], str) for x, note in ends)
        return bool(self._contest.budget and is_cut)

    def has(self, name: str) -> bool:
        return bool(pd.notna(self.last.get(column_of(name))))

    def arrival(self, accuracy: float, metric: str = "distance") -> Arrival:
        if (accuracy, metric) not in self._arrivals:
            self._arrivals[accuracy, metric] = self.runs.arrival(*self._goal(accuracy, metric))
        return self._arrivals[accuracy, metric]

    def effort(self, effort: str, accuracy: float, metric: str = "distance") -> Spread:
        """Return what it spent on reaching the accuracy, in any column."""
        return Spread.of(self.runs.costs(effort, *self._goal(accuracy, metric)))

    def ending(self, metric: str = "distance") -> Spread:
        return self.runs.ending(self._contest.applying(metric))

    def has_converged(self, metric: str) -> bool:
        """Then what is left of an error is rounding noise, which ranks nobody."""
        measure = self._contest.applying(metric)
        is_there = self.ending().median <= ACCURACY or self.last.get("status") == verdict.FLOOR
        return is_there and measure_of(measure).vanishes and self._work(ACCURACY) < math.inf

    def quantiles(self, column: str) -> pd.DataFrame:
        if column not in self._quantiles:
            self._quantiles[column] = self.runs.quantiles(column)
        return self._quantiles[column]

    def end_key(self, metric: str) -> tuple[float, float]:
        """Order by the final error, and those that have converged by how soon."""
        error = 0.0 if self.has_converged(metric) else self.ending(metric).median
        return error if error < math.inf else math.inf, self._work(ACCURACY)

    def cost(self, question: Question) -> tuple[Any, ...]:
        """The least cost is the best setting. One that never arrives is judged by its end."""
        accuracy, metric = question.accuracy, question.metric
        work = self._work(accuracy, metric) if isinstance(accuracy, float) else math.inf
        return self.lost > 0 or work == math.inf, work, self.lost > 0, self.end_key(metric)

    def _work(self, accuracy: float, metric: str = "distance") -> float:
        """Passes where they are known, since time would pick among steps by its noise."""
        found = self.arrival(accuracy, metric)
        return found.time if math.isnan(found.passes) else found.passes

    def _goal(self, accuracy: float, metric: str) -> tuple[str, float, float]:
        contest, measure = self._contest, self._contest.applying(metric)
        return measure, contest.goal_of(accuracy, measure), contest.size_of(measure)


class Contest:
    """Only the solvers whose names are `kept` take part."""

    def __init__(self, rows: pd.DataFrame, kept: Callable[[str], bool] = lambda _: True) -> None:
        self.rows, self._sizes = rows, dict[str, float]()
        self.lost: Counter[str] = Counter()
        for listed in listed_in(rows, "diverged"):
            self.lost |= Counter(filter(kept, listed))
        # The exception of each solver that raised one, and why each skipped one was.
        self.failures, self.skipped = (
            {name: text for x in listed_in(rows, column) for name, text in x.items() if kept(name)}
            for column in ("failed", "skipped")
        )
        self.parameters = labels.parse(rows["objective_name"].iloc[0])[1]
        self.budget = float(self.parameters["budget"]) if "budget" in self.parameters else None
        # Where x* may not be unique, runs are judged by the gradient; older ones by its norm.
        is_newer = rows.get("objective_stationarity", pd.Series([math.nan])).notna().all()
        self.measure = "stationarity" if is_newer else "grad_norm"
        if self.has("distance"):
            self.measure = "distance"
        if self.has("suboptimality") and (first_gap := self.size_of("suboptimality")):
            gaps = rows["objective_suboptimality"] / first_gap
            self.rows = rows = rows.assign(objective_relative_gap=gaps)
        groups = dict(iter(rows.groupby("solver_name")))
        self.by_name = {
            name: Contender(self, name, label, groups[name])
            for name, label in labels.solver_labels(rows).items()
            if kept(name)
        }
        self.contenders = list(self.by_name.values())
        self.names = list(dict.fromkeys([*self.by_name, *self.lost]))

    def has(self, name: str) -> bool:
        return bool(self.rows.get(column_of(name), pd.Series()).notna().any())

    def applying(self, metric: str) -> str:
        return self.measure if metric == "distance" else metric

    def measure_of(self, metric: str) -> Measure:
        return measure_of(self.applying(metric), self._residual)

    def size_of(self, measure: str) -> float:
        """Return its value at the start."""
        if measure not in self._sizes:
            values = self.rows.get(column_of(measure), pd.Series(math.nan, self.rows.index))
            starts = values[self.rows["stop_val"] == 0]
            self._sizes[measure] = float((starts if len(starts) else values).max())
        return self._sizes[measure]

    def goal_of(self, accuracy: float, measure: str) -> float:
        return goal_for(accuracy, self.size_of(measure)) if measure == self.measure else accuracy

    def posed(self, question: Question) -> Question:
        """Fill in the accuracy that suits this problem."""
        return replace(question, accuracy=question.accuracy or (END if self.budget else ACCURACY))

    def families(self, settings: Settings) -> dict[str, list[str]]:
        """Return the names of each family's settings, lost ones included."""
        families: dict[str, list[str]] = {}
        for name in self.names:
            families.setdefault(family_of(name, settings), []).append(name)
        return families

    def best_of(self, names: list[str], question: Question) -> Contender | None:
        question, present = self.posed(question), filter(None, map(self.by_name.get, names))
        return min(present, key=lambda contender: contender.cost(question), default=None)

    def fate(self, name: str) -> str:
        """Say how a solver lost a repetition."""
        return FAILED if name in self.failures else DIVERGED

    def losses(self, contender: Contender) -> str:
        """Say how many of a contender's repetitions were lost, if any were."""
        counts = f"{contender.lost} of {contender.runs.count} runs"
        return f"{counts} {self.fate(contender.name)}" * bool(contender.lost)

    def value_of(self, name: str, key: str) -> float | str:
        """Return a setting's parameter, also where its name leaves out a default.

        A step is in units of the automatic one, if that ran.
        """
        given, kin = (
            labels.parse(name)[1],
            [x for x in self.contenders if x.method == method_of(name)],
        )
        if key == "step" and given.get("step", "auto") == "auto":
            return number(given.get("step_scale", "1"))
        if key == "step":
            return number(given["step"]) / self._automatic_step(family_of(name))
        defaults = (
            x.last.get(f"p_solver_{key}") for x in kin if key not in labels.parse(x.name)[1]
        )
        text = str(given[key] if key in given else next(defaults, None))
        return text if math.isnan(number(text)) else number(text)

    def is_at_edge(self, name: str, settings: Settings) -> bool:
        """Tell whether a tuned number is the least or the greatest that was tried."""
        names = self.families(settings)[family_of(name, settings)]
        keys = {key.replace("step_scale", "step") for x in names for key in tuned_keys(x, settings)}
        for key in keys if len(names) > 1 else ():
            tried = {value for x in names if isinstance(value := self.value_of(x, key), float)}
            # Nothing lies beyond zero.
            if len(tried) > 1 and self.value_of(name, key) in {min(tried), max(tried)} - {0}:
                return True
        return False

    def _automatic_step(self, family: str) -> float:
        for contender in self.contenders:
            given = labels.parse(contender.name)[1]
            if contender.family == family and given.get("step") == "auto":
                return contender.step / float(given.get("step_scale", 1))
        return 1.0

    @cached_property
    def _residual(self) -> str:
        """Older results do not say."""
        stated = self.rows.get("residual", pd.Series()).dropna()
        is_l1 = self.parameters.get("penalty") == "l1"
        return str(stated.iloc[0]) if len(stated) else "subgradient" if is_l1 else "gradient"


def listed_in(rows: pd.DataFrame, column: str) -> list[Any]:
    """Return the distinct values of a column of JSON."""
    return [json.loads(text) for text in rows.get(column, pd.Series()).dropna().unique()]


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
