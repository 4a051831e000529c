from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Error against the logarithm of time, with every curve whole."""

    name = "log_time_curve"
    type = "scatter"
    selectors = ("problem", "settings")
