"""The base class of the plots of passes against one parameter."""

import math
import textwrap
from abc import abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmark_utils.report.paper import Panel, save_panels
from benchmark_utils.report.study import ACCURACIES, Contest, Study, problems
from benchmark_utils.report.study_plot import StudyPlot
from benchmark_utils.report.styles import style


class Sweep(NamedTuple):
    family: str  # whose style it takes
    passes: dict[float, float]  # by the parameter's value; infinite where it did not arrive


class SweepPlot(StudyPlot):
    type = "scatter"
    options = {"problem": problems, "accuracy": ACCURACIES}
    # The x axis in the report and in a paper, and a solver that would give a sweep.
    xlabel: str
    math_label: str
    example: str

    @abstractmethod
    def sweeps(self, contest: Contest, accuracy: float) -> dict[str, Sweep]:
        """Return each group of settings that differ only in the parameter, by its label."""

    def guides(self, contest: Contest, curves: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return []

    def plot(self, df: pd.DataFrame, problem: str, accuracy: str) -> list[dict[str, Any]]:
        study, curves = Study.of(df), []
        for label, (family, passes) in self._sweeps(df, problem, accuracy).items():
            if values := sorted(value for value in passes if math.isfinite(passes[value])):
                points = {"x": values, "y": [passes[value] for value in values]}
                curves.append({"label": label, **points, **style(study, family)})
        return curves and [*curves, *self.guides(study.contests[problem], curves)]

    def get_metadata(self, df: pd.DataFrame, problem: str, accuracy: str) -> dict[str, Any]:
        sweeps = self._sweeps(df, problem, accuracy)
        missed = [
            f"{label} at {', '.join(f'{value:.3g}' for value in values)}"
            for label, (_, passes) in sweeps.items()
            if (values := sorted(value for value in passes if math.isinf(passes[value])))
        ]
        note = textwrap.shorten(f"not reached: {'; '.join(missed)}", 100) if missed else ""
        if not sweeps:
            note = f"Nothing was swept. To see this plot, run with -s {self.example!r}"
        # The report labels only whole decades.
        swept = [value for sweep in sweeps.values() for value in sweep.passes] or [1]
        scale = "semilog-x" if max(swept) > 20 * min(swept) else "linear"
        labels = {"xlabel": self.xlabel, "ylabel": f"passes to |x - x*| ≤ {accuracy}"}
        return {"title": f"{problem}\n{note}".strip(), "scale": scale, **labels}

    def save(self, results: pd.DataFrame, folder: Path) -> None:
        axes = self.math_label, r"passes to $10^{-10}$", "semilog-x"
        panels = [Panel(x, self.plot(results, x, ACCURACIES[0]), *axes) for x in problems(results)]
        save_panels(panels, folder / self.name)

    def _sweeps(self, df: pd.DataFrame, problem: str, accuracy: str) -> dict[str, Sweep]:
        """A solver that ran at one value is shown only beside a true sweep."""
        sweeps = self.sweeps(Study.of(df).contests[problem], float(accuracy))
        return sweeps if any(len(sweep.passes) > 1 for sweep in sweeps.values()) else {}
