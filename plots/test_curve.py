from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """The measures that do not tend to zero: test error, test loss and non-zeros."""

    name = "test_curve"
    type = "scatter"
    selectors = ("problem", "metric", "effort", "settings")
