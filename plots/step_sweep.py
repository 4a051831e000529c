from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Each solver against its step."""

    name = "step_sweep"
    type = "scatter"
    selectors = ("problem", "accuracy", "metric")
