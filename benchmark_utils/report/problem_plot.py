"""The base class of the plots: one figure for each problem, in the report or as a file."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from benchopt import BasePlot
from benchopt.plotting.base import COLORS
from benchopt.plotting.generate_matplotlib import get_plot_scatter

from benchmark_utils.hooks import PlotHooks
from benchmark_utils.report.labels import problem_labels, solver_labels, with_methods

ACCURACIES = ["1e-10", "1e-06"]
GUIDE_COLOUR = "dimgray"
# plotly's "line-ew", which draws nothing at a point.
NO_MARKER = 41
# matplotlib's names for plotly's first markers; the later ones are hard to see.
_MARKERS = "osDPX^v"


def problems(results: pd.DataFrame) -> list[str]:
    return list(problem_labels(results))


class ProblemPlot(PlotHooks, BasePlot):
    """A plot whose first option is the problem, so that no choice leads to an empty figure."""

    def solvers(self, results: pd.DataFrame, problem: str) -> dict[str, pd.DataFrame]:
        """Return each solver's results on `problem`, by label."""
        if getattr(self, "_results", None) is not results:
            self._results, self._solvers = results, {}
            for label, (dataset, objective) in problem_labels(results).items():
                rows = with_methods(results[results["dataset_name"] == dataset])
                rows = rows[rows["objective_name"] == objective]
                groups = dict(iter(rows.groupby("solver_name")))
                self._solvers[label] = {
                    short: groups[name] for name, short in solver_labels(rows).items()
                }
        return self._solvers[problem]

    def get_style(self, label: str) -> dict[str, Any]:
        """Return the style that a solver keeps through all the plots."""
        return self.nth_style(super().get_style(label)["marker"])

    def nth_style(self, number: int) -> dict[str, Any]:
        return {"color": COLORS[number % len(COLORS)], "marker": number % len(_MARKERS)}

    def save(self, figure_data: dict[str, Any], stem: Path) -> None:
        """Write one figure, drawn by benchopt, with the legend clear of the curves."""
        for curve in figure_data["data"]:
            curve["marker"] = "" if curve["marker"] == NO_MARKER else _MARKERS[curve["marker"]]
        figure = get_plot_scatter(figure_data)
        axes = figure.gca()
        plt.setp(axes.lines, linewidth=1.5, markersize=4)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(f"{stem}.pdf", bbox_inches="tight")
        plt.close(figure)

    def save_all(self, plots: dict[str, Any], results: pd.DataFrame, folder: Path) -> None:
        stems: Counter[str] = Counter()
        last = None
        for key, figure_data in plots.items():
            if figure_data["data"] and repr(figure_data) != last:
                last, stem = repr(figure_data), re.sub(r"[^\w.-]+", "_", key)[:200]
                stems[stem] += 1
                path = folder / (stem if stems[stem] == 1 else f"{stem}_{stems[stem]}")
                self.save(figure_data, path)
                print(f"Saved {path}.pdf")
