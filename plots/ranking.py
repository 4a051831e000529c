from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Every solver on every problem: the time to an accuracy, or the error at the end."""

    name = "ranking"
    type = "table"
    selectors = ("accuracy", "settings", "metric")
