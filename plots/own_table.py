from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """A table among your own views."""

    name = "own_table"
    type = "table"
    selectors = ("view", "problem")
