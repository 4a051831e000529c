from sagd.benchmark.report.sweep_plot import SweepPlot


class Plot(SweepPlot):
    """Each solver that ran on a grid of steps, against the step."""

    name = "step_sweep"
