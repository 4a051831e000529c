"""A table of results, as problems and the contenders on each; what every view starts from."""

import json
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache, cached_property

import pandas as pd

from benchmark_utils.report import caveats, labels
from benchmark_utils.report.measures import MEASURES
from benchmark_utils.report.repetitions import Arrival, arrival, quantiles
from benchmark_utils.wording.names import method_of

BEST, ALL = "best", "all"
ACCURACIES = ["1e-10", "1e-06"]
_STEPS = ("step", "step_scale")


@dataclass(eq=False)
class Contender:
    """One setting of one solver on one problem."""

    name: str
    label: str
    rows: pd.DataFrame
    size: float
    lost: int  # the repetitions that diverged or failed
    measure: str = "distance"
    _arrivals: dict[float, Arrival] = field(default_factory=dict)
    _quantiles: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return str(self.last["method"])

    @property
    def family(self) -> str:
        return family_of(self.name)

    @cached_property
    def last(self) -> pd.Series:
        return self.rows.iloc[self.rows["stop_val"].argmax()]

    @cached_property
    def marks(self) -> str:
        """What qualifies its count of passes."""
        ends = self.rows.loc[self.rows.groupby("idx_rep")["stop_val"].idxmax()]
        return "".join(
            sorted(
                {mark for row in ends.to_dict("records") for mark in caveats.marks_of(row)},
                reverse=True,
            )
        )

    def arrival(self, accuracy: float) -> Arrival:
        if accuracy not in self._arrivals:
            self._arrivals[accuracy] = arrival(
                self.rows, accuracy, self.size, self.lost, self.measure
            )
        return self._arrivals[accuracy]

    def quantiles(self, column: str) -> pd.DataFrame:
        if column not in self._quantiles:
            self._quantiles[column] = quantiles(self.rows, column)
        return self._quantiles[column]

    def cost(self, accuracy: float) -> tuple[bool, float, float]:
        """Passes where they are known, since time would pick among steps by its noise."""
        found = self.arrival(accuracy)
        effort = found.time if math.isnan(found.passes) else found.passes
        return self.lost > 0 or effort == math.inf, effort, found.best_distance


@cache
def family_of(solver_name: str) -> str:
    """Settings that differ only in their step are one family."""
    return labels.plain_label(solver_name, omit=_STEPS)


class Contest:
    """All that ran on one problem."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.lost: Counter[str] = Counter()
        for listed in rows.get("diverged", pd.Series()).dropna().unique():
            self.lost |= Counter(json.loads(listed))
        # The exception of each solver that raised one.
        self.failures: dict[str, str] = {}
        for listed in rows.get("failed", pd.Series()).dropna().unique():
            self.failures |= json.loads(listed)
        # Where x* may not be unique, runs are judged by the gradient.
        self.measure = "distance" if rows["objective_distance"].notna().any() else "grad_norm"
        # Older results have only the gradient's norm, which the columns' units can make small.
        is_newer = rows.get("objective_stationarity", pd.Series([math.nan])).notna().all()
        judged = "stationarity" if self.measure == "grad_norm" and is_newer else self.measure
        self.rows, errors = rows, rows[f"objective_{judged}"]
        groups, starts = dict(iter(rows.groupby("solver_name"))), errors[rows["stop_val"] == 0]
        size = float((starts if len(starts) else errors).max())
        self.contenders = [
            Contender(name, label, groups[name], size, self.lost[name], judged)
            for name, label in labels.solver_labels(rows).items()
        ]
        self.names = [*groups, *(name for name in self.lost if name not in groups)]

    def shown(self, settings: str, accuracy: float = 1e-10) -> dict[str, Contender]:
        """Return every contender by its label, or the best of each family."""
        if settings == ALL:
            return {contender.label: contender for contender in self.contenders}
        best: dict[str, Contender] = {}
        for contender in self.contenders:
            rival = best.setdefault(contender.family, contender)
            if contender.cost(accuracy) < rival.cost(accuracy):
                best[contender.family] = contender
        return {self._tuned_label(contender): contender for contender in best.values()}

    def has(self, measure: str) -> bool:
        return bool(self.rows.get(f"objective_{measure}", pd.Series()).notna().any())

    def fate(self, name: str) -> str:
        """Say how a solver lost a repetition."""
        return "failed" if name in self.failures else "diverged"

    def without_curve(self, settings: str) -> dict[str, str]:
        """Return the fate of each setting, or whole family, that never left a curve."""
        label = labels.plain_label if settings == ALL else family_of
        present = {label(contender.name) for contender in self.contenders}
        lost = sorted(self.lost, key=lambda name: (label(name), name in self.failures))
        return {label(name): self.fate(name) for name in lost if label(name) not in present}

    def losses(self, contender: Contender) -> str:
        """Say how many of a contender's repetitions were lost, if any were."""
        count = contender.arrival(1e-10).repetitions
        return f"{contender.lost} of {count} runs {self.fate(contender.name)}" * bool(
            contender.lost
        )

    def ranked(self, settings: str, accuracy: float) -> dict[str, Contender]:
        """Return those shown, fastest first; but one that lost a run comes after the sound ones."""

        def place(contender: Contender) -> tuple[bool, bool, float, float]:
            found = contender.arrival(accuracy)
            return found.time == math.inf, contender.lost > 0, found.time, found.best_distance

        return dict(sorted(self.shown(settings, accuracy).items(), key=lambda x: place(x[1])))

    def grid(self, family: str) -> dict[str, float]:
        """Map each setting of a family to its step, in units of the automatic one if that ran."""
        asked = {name: labels.parse(name)[1] for name in self.names if family_of(name) == family}
        unit = 1.0
        for contender in self.contenders:
            if contender.name in asked and asked[contender.name].get("step") == "auto":
                first = contender.rows["objective_step"].iloc[0]
                unit = first / float(asked[contender.name].get("step_scale", 1))
        return {
            name: _number(given.get("step_scale", "1"))
            if given.get("step", "auto") == "auto"
            else _number(given["step"]) / unit
            for name, given in asked.items()
        }

    def is_at_edge(self, contender: Contender) -> bool:
        grid = self.grid(contender.family)
        return len(grid) > 1 and grid[contender.name] in (min(grid.values()), max(grid.values()))

    def _tuned_label(self, contender: Contender) -> str:
        if len(self.grid(contender.family)) == 1:
            return contender.label
        name, _, plan = contender.label.partition(" (q=")
        if labels.plain_label(contender.name) == contender.family:
            name += " step_scale=1"
        edge = ", at the grid's edge" if self.is_at_edge(contender) else ""
        return f"{name}{edge}{plan and f' (q={plan}'}"


@cache
def _given_tau(solver_name: str) -> float:
    return _number(labels.parse(solver_name)[1].get("tau", ""))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class Study:
    """The contests in a table of results, by the label of their problem."""

    _latest: "Study | None" = None

    def __init__(self, results: pd.DataFrame) -> None:
        self.results = results
        table = labels.with_methods(results).reset_index(drop=True)
        # A solver need not report the tau that it was given.
        table["objective_tau"] = table["objective_tau"].fillna(table["solver_name"].map(_given_tau))
        groups = dict(iter(table.groupby(["dataset_name", "objective_name"])))
        self.contests = {
            label: Contest(groups[key]) for label, key in labels.problem_labels(results).items()
        }
        names = sorted({name for contest in self.contests.values() for name in contest.names})
        self.methods = {family_of(name): method_of(name) for name in names}
        # The families that report their passes.
        self.counting = {
            contender.family
            for contest in self.contests.values()
            for contender in contest.contenders
            if pd.notna(contender.last["objective_passes"])
        }
        self.has_grid = len(self.methods) < len({labels.plain_label(name) for name in names})

    def goal(self, accuracy: object, form: str = "text") -> str:
        """Name the measure by which runs are judged, or both where the problems differ."""
        names = sorted({contest.measure for contest in self.contests.values()})
        joint, sign = (" or ", " ≤ ") if form == "text" else (r"\ \mathrm{or}\ ", r" \leq ")
        return joint.join(getattr(MEASURES[name], form) for name in names) + f"{sign}{accuracy}"

    def marks(self, family: str) -> str:
        """Return what qualifies a family's passes on any problem."""
        return "".join(sorted(self._marks[family], reverse=True))

    @cached_property
    def _marks(self) -> defaultdict[str, set[str]]:
        marks: defaultdict[str, set[str]] = defaultdict(set)
        for contest in self.contests.values():
            for contender in contest.contenders:
                marks[contender.family].update(contender.marks)
        return marks

    def legend(self, family: str) -> str:
        """Return what stands for a family's best settings on all the problems."""
        is_tuned = any(len(contest.grid(family)) > 1 for contest in self.contests.values())
        return f"{family}, tuned" if is_tuned else family

    @classmethod
    def of(cls, results: pd.DataFrame) -> "Study":
        """Every plot is handed the same table many times."""
        if cls._latest is None or cls._latest.results is not results:
            cls._latest = cls(results)
        return cls._latest


def problems(results: pd.DataFrame) -> list[str]:
    return list(Study.of(results).contests)


def settings(results: pd.DataFrame) -> list[str]:
    return [BEST, ALL] if Study.of(results).has_grid else [BEST]


def metrics(results: pd.DataFrame) -> list[str]:
    """Return the measures that the results have. Non-zeros tell only under a penalty."""
    contests = Study.of(results).contests.values()
    present = [
        name for name in MEASURES if name == "distance" or any(x.has(name) for x in contests)
    ]
    has_penalty = results["objective_name"].str.contains("penalty=").any()
    return [name for name in present if name != "nonzeros" or has_penalty]
