"""The base class of the plots of error against effort."""

import math
from typing import Any

import numpy as np
import pandas as pd

from benchmark_utils.report.labels import SAGA_FAMILY
from benchmark_utils.report.problem_plot import GUIDE_COLOUR, NO_MARKER, ProblemPlot, problems
from benchmark_utils.report.repetitions import quantiles, repetitions

_METRICS = {"distance": "|x - x*|", "suboptimality": "f(x) - f(x*)", "grad_norm": "|grad f(x)|"}
# An exact zero has no place on a log axis.
_ZERO = 1e-17
_SPAN = 2.5


class ConvergencePlot(ProblemPlot):
    """The median over repetitions, shaded from the least to the greatest."""

    type = "scatter"
    options = {"problem": problems, "metric": list(_METRICS), "span": ["near", "full"]}
    # The column on the x axis, its label, and the axis along which repetitions differ most.
    effort: str
    effort_label: str
    spread_axis: str

    def plot(self, df: pd.DataFrame, problem: str, metric: str, span: str) -> list[dict[str, Any]]:
        solvers = self._with_effort(df, problem)
        curves = [self._curve(label, results, metric) for label, results in solvers.items()]
        proven = [label for label in solvers if solvers[label]["objective_rate"].notna().all()]
        if metric == "distance" and proven:
            methods = {label: solvers[label]["method"].iloc[0] for label in proven}
            label = min(proven, key=lambda key: (methods[key] != "sagd", methods[key] == "gd"))
            curves.append(self._theory_curve(label, solvers[label]))
        end = self._axis_end(solvers, span)
        return [_cut(curve, end) for curve in curves]

    def get_metadata(self, df: pd.DataFrame, problem: str, metric: str, span: str) -> Any:
        solvers, shown, notes = self.solvers(df, problem), self._with_effort(df, problem), []
        if left_out := len(solvers) - len(shown):
            notes.append(f"{left_out} of {len(solvers)} solvers report no passes")
        if self._axis_end(shown, span) < math.inf:
            notes.append("the slowest curves go on: see span=full")
        title = "\n".join([problem, "; ".join(notes)]).strip()
        labels = {"xlabel": self.effort_label, "ylabel": _METRICS[metric]}
        return {"title": title, "scale": "semilog-y", **labels}

    def _axis_end(self, solvers: dict[str, pd.DataFrame], span: str) -> float:
        """Keep one slow curve, often GD's, from squeezing the SAGA family into a corner."""
        ends = {label: results[self.effort].max() for label, results in solvers.items()}
        family = [label for label in ends if solvers[label]["method"].iloc[0] in SAGA_FAMILY]
        end = _SPAN * max((ends[label] for label in family), default=math.inf)
        return end if span == "near" and 1.5 * end < max(ends.values(), default=0) else math.inf

    def _with_effort(self, df: pd.DataFrame, problem: str) -> dict[str, pd.DataFrame]:
        solvers = self.solvers(df, problem).items()
        return {label: results for label, results in solvers if results[self.effort].notna().any()}

    def _curve(self, label: str, results: pd.DataFrame, metric: str) -> dict[str, Any]:
        is_peer = results["objective_step"].isna().all()
        if self.effort == "time" and is_peer and results["stop_val"].max() > 0:
            # Its first point is no run, and would draw progress that was never measured.
            results = results[results["stop_val"] > 0]
        axes = {
            "x": quantiles(results, self.effort),
            "y": quantiles(results, f"objective_{metric}").clip(lower=_ZERO),
        }
        curve = {axis: table["median"].tolist() for axis, table in axes.items()}
        if len(repetitions(results)) > 1:
            for side in ("low", "high"):
                curve[f"{self.spread_axis}_{side}"] = axes[self.spread_axis][side].tolist()
        return {"label": label, **curve, **self.get_style(results["solver_name"].iloc[0])}

    def _theory_curve(self, label: str, results: pd.DataFrame) -> dict[str, Any]:
        """Draw the promised slope from the same start; the theorem's constant is left out."""
        first = repetitions(results)[0].iloc[0]
        passes = quantiles(results, "objective_passes")["median"]
        distances = first["objective_distance"] * np.exp(-first["objective_rate"] * passes)
        return {
            "label": f"theory's rate for {label}",
            "x": quantiles(results, self.effort)["median"].tolist(),
            "y": distances.clip(lower=_ZERO).tolist(),
            "color": GUIDE_COLOUR,
            "marker": NO_MARKER,
        }


def _cut(curve: dict[str, Any], end: float) -> dict[str, Any]:
    """Keep the points up to `end`, and two at the least."""
    count = max(2, sum(x <= end for x in curve["x"]))
    return {
        key: value[:count] if isinstance(value, list) else value for key, value in curve.items()
    }
