import pandas as pd

from sagd.benchmark.report.curves import default_axes
from sagd.benchmark.report.panel import Curve
from sagd.benchmark.report.study import BEST, Study, problems, settings
from sagd.benchmark.report.study_plot import LinePlot


def _axes(results: pd.DataFrame) -> list[str]:
    return [f"{y} against {x}" for y, x in default_axes(Study.of(results), "column_curve")]


class Plot(LinePlot):
    """The solvers' own columns on either axis; under a budget, also the steps and their size."""

    name = "column_curve"
    scale = "semilog-y"
    options = {"problem": problems, "axes": _axes, "settings": settings}

    def has_content(self, results: pd.DataFrame) -> bool:
        return bool(_axes(results))

    def plot(self, df: pd.DataFrame, problem: str, axes: str, settings: str = BEST) -> list[Curve]:
        return self.lines(df, problem, axes, settings)
