from sagd.benchmark.report.convergence_plot import ConvergencePlot


class Plot(ConvergencePlot):
    """Error against time."""

    name = "time_curve"
