"""Statistics over the repetitions of one solver on one problem."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sagd.benchmark.report.measures import column_of, measure_of
from sagd.harness import verdict

# A merged file holds the same repetition once for each run.
_REPETITION = ["run_date", "base_seed", "idx_rep"]
_OBVIOUS_FLOOR, _FLOOR_SPREAD = 1e-13, 4.0
# Fewer repetitions than this show no spread, so a timing is doubted by a share and by a pause.
ENOUGH_REPETITIONS = 3
_DOUBTED_SHARE, _DOUBTED_SECONDS = 1.25, 0.012
HOW_TO_REPEAT = "run with -r 5 to repeat them"
# A last batch may overrun a budget by this factor. Beyond it, the point before counts as the end.
_OVERRUN = 1.01


class Spread(NamedTuple):
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: list[float]) -> "Spread":
        if any(map(math.isnan, values)):
            return cls(math.nan, math.nan, math.nan)
        return cls(median(values), min(values), max(values))

    def meets(self, other: "Spread") -> bool:
        return self.low <= other.high and other.low <= self.high


@dataclass(frozen=True)
class Arrival:
    """Medians of what it took to reach an accuracy; infinite if half or more did not."""

    passes: float
    time: float
    set_up: float
    spent: float  # the time of the whole run
    reached: int
    repetitions: int
    best_distance: float  # in the measure that was asked for
    # The range within which the time is known.
    fastest: float = math.inf
    slowest: float = math.inf

    def ties_with(self, other: "Arrival") -> bool:
        """Tell whether both arrived, and the timings cannot tell which was first."""
        overlap = self.fastest <= other.slowest and other.fastest <= self.slowest
        return bool(overlap and max(self.time, other.time) < math.inf)


class Runs:
    """`lost` counts the repetitions that left no curve."""

    def __init__(self, rows: pd.DataFrame, lost: int = 0, budget: float | None = None) -> None:
        self._rows, self.lost, self._budget = rows, lost, budget
        keys = [key for key in _REPETITION if key in rows]
        steps = rows["stop_val"].to_numpy()
        groups = rows.groupby(keys, dropna=False).indices.values()
        self._places = [group[np.argsort(steps[group], kind="stable")] for group in groups]
        self._columns: dict[str, list[Any]] = {}
        self.count = len(self._places) + lost

    def column(self, name: str) -> list[Any]:
        """Return an array for each repetition."""
        if name not in self._columns:
            rows = self._rows
            values = rows[name].to_numpy() if name in rows else np.full(len(rows), np.nan)
            self._columns[name] = [values[places] for places in self._places]
        return self._columns[name]

    def quantiles(self, column: str) -> pd.DataFrame:
        """Return the low, median and high of a column at each point that half the runs reached.

        A run that has stopped counts with its last value, or the median time could go backwards.
        """
        steps = self.column("stop_val")
        points = np.unique(np.concatenate(steps))
        points = points[2 * sum(points <= own[-1] for own in steps) >= len(steps)]
        latest = [np.maximum(np.searchsorted(own, points, "right") - 1, 0) for own in steps]
        table = np.array(
            [run[k] for run, k in zip(self.column(column), latest, strict=True)], float
        )
        statistics: dict[str, Any] = {"low": np.min, "median": np.median, "high": np.max}
        return pd.DataFrame({name: of(table, axis=0) for name, of in statistics.items()}, points)

    def ending(self, name: str) -> Spread:
        """Return a column at the end of the budget, or of the run. A lost run ends at infinity."""
        values, limit = [], _OVERRUN * (self._budget or math.inf)
        for run, passes in zip(
            self.column(column_of(name)), self.column("objective_passes"), strict=True
        ):
            values.append(float(run[max(int(np.sum(~(passes > limit))), 1) - 1]))
        return Spread.of(values + [math.inf] * self.lost)

    def costs(self, effort: str, measure: str, goal: float, size: float) -> list[float]:
        """Return what each run spent until the measure, at first `size`, had fallen to `goal`."""
        costs = []
        for k, (steps, spent) in enumerate(
            zip(self.column("stop_val"), self.column(column_of(effort)), strict=True)
        ):
            step = self._first_arrival(k, measure, goal, size)
            costs.append(float(np.interp(step, steps, spent)) if step < math.inf else math.inf)
        return costs + [math.inf] * self.lost

    def arrival(self, measure: str, goal: float, size: float) -> Arrival:
        passes, times = (self.costs(effort, measure, goal, size) for effort in ("passes", "time"))
        reached, time = [time for time in times if time < math.inf], median(times)
        fastest = time / _DOUBTED_SHARE - _DOUBTED_SECONDS
        slowest = time * _DOUBTED_SHARE + _DOUBTED_SECONDS
        if len(reached) >= ENOUGH_REPETITIONS:
            fastest, slowest = np.quantile(reached, [0.1, 0.9]) * [0.98, 1.02]
        return Arrival(
            passes=Spread.of(passes).median,
            time=time,
            set_up=median(float(run[0]) for run in self.column("time")),
            spent=median(float(run[-1]) for run in self.column("time")),
            reached=len(reached),
            repetitions=self.count,
            best_distance=median(float(run.min()) for run in self.column(column_of(measure))),
            fastest=fastest,
            slowest=slowest,
        )

    def _first_arrival(self, k: int, measure: str, goal: float, size: float) -> float:
        """Return the `stop_val`; between sparse points, assume a linear rate."""
        errors, steps = self.column(column_of(measure))[k], self.column("stop_val")[k]
        best, status = errors.min(), self.column("status")[k][-1]
        # A distance says nothing below the error of x* itself.
        if status == verdict.UNCERTIFIED and self.column("objective_reference_error")[k][0] > goal:
            return math.inf
        # Results without a status tell the floor only by how low it lies.
        is_floor = (
            status == verdict.FLOOR if isinstance(status, str) else best <= _OBVIOUS_FLOOR * size
        )
        if best > goal and is_floor and measure_of(measure).vanishes:
            goal = _FLOOR_SPREAD * best
        # Where x* is zero, the start is no achievement.
        if not best <= goal < size:
            return math.inf
        last = int(np.argmax(errors <= goal))
        if last == 0 or not 1 < abs(steps[last] - steps[last - 1]) < math.inf or errors[last] <= 0:
            return float(steps[last])
        share = math.log(errors[last - 1] / goal) / math.log(errors[last - 1] / errors[last])
        return float(steps[last - 1] + math.ceil(share * (steps[last] - steps[last - 1])))


def goal_for(accuracy: float, size: float) -> float:
    """An accuracy that stands for convergence must gain six digits, however small x* is."""
    is_strict = accuracy <= verdict.LEAST_GAIN
    return min(accuracy, verdict.LEAST_GAIN * size) if is_strict else accuracy


def quantiles(results: pd.DataFrame, column: str) -> pd.DataFrame:
    return Runs(results).quantiles(column)


def arrival(
    results: pd.DataFrame,
    accuracy: float,
    size: float | None = None,
    lost: int = 0,
    measure: str = "distance",
) -> Arrival:
    """`size` is the measure at the start."""
    runs = Runs(results, lost)
    size = max(run[0] for run in runs.column(column_of(measure))) if size is None else size
    return runs.arrival(measure, goal_for(accuracy, size), size)
