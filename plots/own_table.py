from typing import Any

from sagd.benchmark.report.own_plot import OwnPlot, options_for
from sagd.benchmark.report.study_plot import TablePlot


class Plot(OwnPlot, TablePlot):
    """A view of yours that the selectors of the other tables cannot express."""

    name = "own_table"
    options = options_for(name)

    def show(self, *arguments: Any) -> Any:
        return self.content(*arguments).for_page()
