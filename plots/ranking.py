import pandas as pd

from sagd.benchmark.report.study import BEST, accuracies, errors, settings
from sagd.benchmark.report.study_plot import TablePlot


class Plot(TablePlot):
    """Every solver on every problem: the time to an accuracy, or the error at the end."""

    name = "ranking"
    options = {"accuracy": accuracies, "settings": settings, "metric": errors}

    def plot(
        self, df: pd.DataFrame, accuracy: str, settings: str = BEST, metric: str = "distance"
    ) -> list[list[str]]:
        return list(self.content(df, accuracy, settings, metric).for_page())
