from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Each solver against its batch size tau, with tau* marked."""

    name = "tau_sweep"
    type = "scatter"
    selectors = ("problem", "accuracy", "metric")
