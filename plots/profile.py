import pandas as pd

from sagd.benchmark.report.panel import Curve, Panel
from sagd.benchmark.report.panels import panels_of
from sagd.benchmark.report.study import BEST, accuracies, efforts, errors, settings
from sagd.benchmark.report.study_plot import LinePlot
from sagd.benchmark.report.views import View


def _efforts(results: pd.DataFrame) -> list[str]:
    return efforts(results)[::-1]


class Plot(LinePlot):
    """The share of all the problems that each solver has solved, against time or passes."""

    name = "profile"
    scale = "semilog-x"
    options = {"effort": _efforts, "accuracy": accuracies, "settings": settings, "metric": errors}

    def plot(
        self,
        df: pd.DataFrame,
        effort: str,
        accuracy: str,
        settings: str = BEST,
        metric: str = "distance",
    ) -> list[Curve]:
        return self.lines(df, effort, accuracy, settings, metric)

    def panels(self, results: pd.DataFrame) -> list[Panel]:
        return panels_of(results, View(plot_kind=self.name))
