"""The base class of the plots against one parameter."""

from typing import Any

import pandas as pd

from sagd.benchmark.report import page
from sagd.benchmark.report.panel import Curve
from sagd.benchmark.report.panels import panels_of
from sagd.benchmark.report.study import accuracies, errors, problems
from sagd.benchmark.report.study_plot import StudyPlot
from sagd.benchmark.report.views import View


class SweepPlot(StudyPlot):
    """Bars on the page, and lines in a PDF."""

    type = "bar_chart"
    options = {"problem": problems, "accuracy": accuracies, "metric": errors}

    def has_content(self, results: pd.DataFrame) -> bool:
        return bool(panels_of(results, View(plot_kind=self.name)))

    def plot(
        self, df: pd.DataFrame, problem: str, accuracy: str, metric: str = "distance"
    ) -> list[Curve]:
        return page.bars(self.content(df, problem, accuracy, metric))

    def curves(self, df: pd.DataFrame, *options: str) -> list[Curve]:
        return list(self.content(df, *options).curves)

    def get_metadata(self, df: pd.DataFrame, *values: Any, **options: Any) -> dict[str, Any]:
        return page.bars_metadata(self.content(df, *values, **options))
