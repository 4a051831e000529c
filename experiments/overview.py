"""The README's figure: the same runs against passes and against time."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmark_utils.report.labels import problem_labels


def draw_overview(benchmark: Any, results: pd.DataFrame, path: Path) -> None:
    """Draw the first problem in `results`."""
    problem = next(iter(problem_labels(results)))
    plots = {plot.name: plot for plot in benchmark.get_plots()}
    figure = Figure(figsize=(9, 3), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, plot in zip(panels, (plots["passes_curve"], plots["time_curve"]), strict=True):
        for curve in plot.plot(results, problem, "distance", "full"):
            style = ":" if curve["label"].startswith("theory") else "-"
            axes.semilogy(curve["x"], curve["y"], style, color=curve["color"], label=curve["label"])
        axes.set(xlabel=plot.effort_label, ylim=(1e-10, None))
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="|x - x*|", title=problem)
    panels[1].legend(fontsize=8, frameon=False)
    figure.savefig(path, dpi=110)
