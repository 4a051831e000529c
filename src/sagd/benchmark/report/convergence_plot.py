"""The base class of the plots of error against effort."""

import pandas as pd

from sagd.benchmark.report.measures import MEASURES
from sagd.benchmark.report.panel import Curve
from sagd.benchmark.report.study import BEST, metrics, problems, settings
from sagd.benchmark.report.study_plot import LinePlot


def _vanishing(results: pd.DataFrame) -> list[str]:
    return [name for name in metrics(results) if MEASURES[name].vanishes]


class ConvergencePlot(LinePlot):
    """The median over repetitions, shaded from the least to the greatest."""

    scale = "semilog-y"
    options = {
        "problem": problems,
        "metric": _vanishing,
        "span": ["near", "full"],
        "settings": settings,
    }

    def plot(
        self, df: pd.DataFrame, problem: str, metric: str, span: str, settings: str = BEST
    ) -> list[Curve]:
        return self.lines(df, problem, metric, span, settings)

    def curves(self, df: pd.DataFrame, *options: str) -> list[Curve]:
        """Return every point of each curve."""
        return list(self.content(df, *options).curves)
