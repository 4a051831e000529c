from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """The solvers' own columns on either axis; under a budget, also the steps and their size."""

    name = "column_curve"
    type = "scatter"
    selectors = ("problem", "axes", "settings")
