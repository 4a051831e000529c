from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """What each solver took on one problem, or where it ended."""

    name = "summary"
    type = "table"
    selectors = ("problem", "accuracy", "settings", "metric")
