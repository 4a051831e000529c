import pandas as pd

from sagd.benchmark.report import page
from sagd.benchmark.report.panel import Curve
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.sweep_plot import SweepPlot
from sagd.benchmark.report.sweeps import swept_parameters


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
