import pandas as pd

from sagd.benchmark.report.study import BEST, accuracies, errors, problems, settings
from sagd.benchmark.report.study_plot import TablePlot


class Plot(TablePlot):
    """What each solver took on one problem, or where it ended: medians over repetitions."""

    name = "summary"
    options = {"problem": problems, "accuracy": accuracies, "settings": settings, "metric": errors}

    def plot(
        self,
        df: pd.DataFrame,
        problem: str,
        accuracy: str,
        settings: str = BEST,
        metric: str = "distance",
    ) -> list[list[str]]:
        return list(self.content(df, problem, accuracy, settings, metric).for_page())
