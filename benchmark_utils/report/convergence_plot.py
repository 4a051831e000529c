"""The base class of the plots of error against effort."""

import math
import statistics
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmark_utils.report.paper import Panel, save_panels
from benchmark_utils.report.study import BEST, Contender, Study, problems, settings
from benchmark_utils.report.study_plot import StudyPlot
from benchmark_utils.report.styles import GUIDE

_METRICS = {"distance": "|x - x*|", "suboptimality": "f(x) - f(x*)", "grad_norm": "|grad f(x)|"}
# An exact zero has no place on a log axis.
_ZERO = 1e-17
# The `near` span shows whole each curve that arrives within this many times the fastest, or the
# median, cost.
_OF_FASTEST, _OF_MEDIAN = 10.0, 2.5


class ConvergencePlot(StudyPlot):
    """The median over repetitions, shaded from the least to the greatest."""

    type = "scatter"
    options = {
        "problem": problems,
        "metric": list(_METRICS),
        "span": ["near", "full"],
        "settings": settings,
    }
    # The column on the x axis, its label, and the axis along which repetitions differ most.
    effort: str
    effort_label: str
    spread_axis: str

    def plot(
        self, df: pd.DataFrame, problem: str, metric: str, span: str, settings: str = BEST
    ) -> list[dict[str, Any]]:
        study, shown = Study.of(df), self._with_effort(df, problem, settings)
        styles = self.styles(study, list(shown.values()))
        curves = [
            {
                "label": label,
                "legend": study.legend(contender.family),
                **self._curve(contender, metric),
                **style,
            }
            for (label, contender), style in zip(shown.items(), styles, strict=True)
        ]
        if metric == "distance" and (proven := _proven(shown)):
            curves.append(self._theory_curve(proven))
        end = self._axis_end(shown, span)
        return [_cut(curve, end) for curve in curves]

    def get_metadata(
        self, df: pd.DataFrame, problem: str, metric: str, span: str, settings: str = BEST
    ) -> Any:
        contest, notes = Study.of(df).contests[problem], []
        solvers, shown = contest.shown(settings), self._with_effort(df, problem, settings)
        title = problem
        if (first := min(shown.values(), key=self._cost, default=None)) and self._cost(
            first
        ) < math.inf:
            title += f": {first.family} arrives first"
        if left_out := len(solvers) - len(shown):
            notes.append(f"{left_out} of {len(solvers)} solvers report no passes: see time")
        if lost := contest.without_curve(settings):
            notes.append(f"{len(lost)} diverged")
        if self._axis_end(shown, span) < math.inf:
            notes.append("span=full shows the slowest whole")
        if metric == "distance" and (proven := _proven(shown)):
            notes.append(f"grey: what theory promises {proven.method}")
        labels = {"xlabel": self.effort_label, "ylabel": _METRICS[metric]}
        return {"title": f"{title}\n{'; '.join(notes)}".strip(), "scale": "semilog-y", **labels}

    def save(self, results: pd.DataFrame, folder: Path) -> None:
        panels = [
            Panel(
                problem,
                self.plot(results, problem, "distance", "near"),
                self.effort_label.partition(",")[0].removesuffix(" over the data"),
                r"$\|x - x^\ast\|$",
                "semilog-y",
            )
            for problem in problems(results)
        ]
        save_panels(panels, folder / self.name)

    def _cost(self, contender: Contender) -> float:
        found = contender.arrival(1e-10)
        return found.time if self.effort == "time" else found.passes

    def _axis_end(self, shown: dict[str, Contender], span: str) -> float:
        """Keep a slow curve from squeezing the competitive ones into a corner."""
        costs = [cost for cost in map(self._cost, shown.values()) if cost < math.inf]
        if span != "near" or not costs:
            return math.inf
        reach = max(_OF_FASTEST * min(costs), _OF_MEDIAN * statistics.median(costs))
        ends = {x: x.quantiles(self.effort)["median"].max() for x in shown.values()}
        end = max(2 * min(costs), *(ends[x] for x in ends if self._cost(x) <= reach))
        return end if 1.5 * end < max(ends.values()) else math.inf

    def _with_effort(self, df: pd.DataFrame, problem: str, settings: str) -> dict[str, Contender]:
        shown = Study.of(df).contests[problem].shown(settings)
        return {label: x for label, x in shown.items() if pd.notna(x.last[self.effort])}

    def _curve(self, contender: Contender, metric: str) -> dict[str, Any]:
        axes = {
            "x": contender.quantiles(self.effort),
            "y": contender.quantiles(f"objective_{metric}").clip(lower=_ZERO),
        }
        if self.effort == "time" and pd.isna(contender.last["objective_step"]):
            # A peer's first point is no run, and would draw progress that was never measured.
            is_run = (axes["x"].index > 0) | (len(axes["x"]) == 1)
            axes = {axis: table[is_run] for axis, table in axes.items()}
        curve = {axis: table["median"].tolist() for axis, table in axes.items()}
        if contender.arrival(1e-10).repetitions > 1:
            for side in ("low", "high"):
                curve[f"{self.spread_axis}_{side}"] = axes[self.spread_axis][side].tolist()
        return curve

    def _theory_curve(self, contender: Contender) -> dict[str, Any]:
        """Draw the promised slope from the same start; the theorem's constant is left out."""
        passes = contender.quantiles("objective_passes")["median"]
        distances = contender.size * np.exp(-contender.last["objective_rate"] * passes)
        return {
            "label": f"theory's rate for {contender.label}",
            "legend": "theory's rate",
            "x": contender.quantiles(self.effort)["median"].tolist(),
            "y": distances.clip(lower=_ZERO).tolist(),
            **GUIDE,
        }


def _proven(shown: dict[str, Contender]) -> Contender | None:
    """Return the contender whose promised rate is drawn: SAGD's, if a theorem covers it."""
    proven = [x for x in shown.values() if pd.notna(x.last["objective_rate"])]
    return min(proven, key=lambda x: (x.family != "sagd", x.method == "gd"), default=None)


def _cut(curve: dict[str, Any], end: float) -> dict[str, Any]:
    """Keep the points up to `end`, and one at the least."""
    count = max(1, sum(x <= end for x in curve["x"]))
    return {
        key: value[:count] if isinstance(value, list) else value for key, value in curve.items()
    }
