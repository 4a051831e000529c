from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Error against time."""

    name = "time_curve"
    type = "scatter"
    selectors = ("problem", "metric", "span", "settings")
