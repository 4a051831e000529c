"""What the two plots of a user's own views share: a view takes the place of the selectors."""

from typing import Any

import pandas as pd

from sagd.benchmark.report.arrangement import own_views
from sagd.benchmark.report.study import problems
from sagd.benchmark.report.views import View


def options_for(kind: str) -> dict[str, Any]:
    return {"view": lambda _: list(own_views(kind)), "problem": problems}


class OwnPlot:
    name: str
    show: Any

    def view(self, results: pd.DataFrame, options: dict[str, Any]) -> View:
        return own_views(self.name)[options["view"]]

    def plot(self, df: pd.DataFrame, view: str, problem: str) -> Any:
        return self.show(df, view, problem)
