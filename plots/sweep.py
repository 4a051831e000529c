from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Each solver against any other parameter that was given as a list."""

    name = "sweep"
    type = "scatter"
    selectors = ("problem", "accuracy", "metric", "parameter")
