import pandas as pd

from benchmark_utils.report import page
from benchmark_utils.report.panel import Curve
from benchmark_utils.report.study import Study
from benchmark_utils.report.sweep_plot import SweepPlot
from benchmark_utils.report.sweeps import swept_parameters


def _parameters(results: pd.DataFrame) -> list[str]:
    return swept_parameters(Study.of(results))


class Plot(SweepPlot):
    """Each solver against any other parameter that was given as a list."""

    name = "sweep"
    options = SweepPlot.options | {"parameter": _parameters}

    def plot(  # type: ignore[override]
        self, df: pd.DataFrame, problem: str, accuracy: str, metric: str, parameter: str
    ) -> list[Curve]:
        return page.bars(self.content(df, problem, accuracy, metric, parameter))
