from sagd.benchmark.report.sweep_plot import SweepPlot


class Plot(SweepPlot):
    """Each solver against its batch size tau, with tau* named."""

    name = "tau_sweep"
