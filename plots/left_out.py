import pandas as pd

from sagd.benchmark.report.study_plot import TablePlot


class Plot(TablePlot):
    """Each solver and problem that was skipped, with the reason."""

    name = "left_out"

    def has_content(self, results: pd.DataFrame) -> bool:
        return bool(self.content(results).rows)

    def plot(self, df: pd.DataFrame) -> list[list[str]]:
        return list(self.content(df).for_page())
