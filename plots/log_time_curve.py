import pandas as pd

from sagd.benchmark.report.panel import Curve
from sagd.benchmark.report.study import BEST, problems, settings
from sagd.benchmark.report.study_plot import LinePlot


class Plot(LinePlot):
    """Error against the logarithm of time, with every curve whole."""

    name = "log_time_curve"
    scale = "loglog"
    options = {"problem": problems, "settings": settings}

    def plot(self, df: pd.DataFrame, problem: str, settings: str = BEST) -> list[Curve]:
        return self.lines(df, problem, settings)
