from sagd.benchmark.report.convergence_plot import ConvergencePlot


class Plot(ConvergencePlot):
    """Error against passes over the data."""

    name = "passes_curve"
