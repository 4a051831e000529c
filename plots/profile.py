from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """The share of all the problems that each solver has solved, against time or passes."""

    name = "profile"
    type = "scatter"
    selectors = ("effort", "accuracy", "settings", "metric")
