import pandas as pd

from sagd.benchmark.report.curves import default_axes
from sagd.benchmark.report.panel import Curve
from sagd.benchmark.report.study import BEST, Study, efforts, problems, settings
from sagd.benchmark.report.study_plot import LinePlot


def _metrics(results: pd.DataFrame) -> list[str]:
    return [metric for metric, _ in default_axes(Study.of(results), "test_curve")]


class Plot(LinePlot):
    """The measures that do not tend to zero, on a linear axis: test error, test loss, non-zeros."""

    name = "test_curve"
    options = {"problem": problems, "metric": _metrics, "effort": efforts, "settings": settings}

    def has_content(self, results: pd.DataFrame) -> bool:
        return bool(_metrics(results))

    def plot(
        self, df: pd.DataFrame, problem: str, metric: str, effort: str, settings: str = BEST
    ) -> list[Curve]:
        return self.lines(df, problem, metric, effort, settings)
