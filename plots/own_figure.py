from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """A figure among your own views."""

    name = "own_figure"
    type = "scatter"
    selectors = ("view", "problem")
