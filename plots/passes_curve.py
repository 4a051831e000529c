from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Error against passes over the data."""

    name = "passes_curve"
    type = "scatter"
    selectors = ("problem", "metric", "span", "settings")
