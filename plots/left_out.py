from sagd.benchmark.report.plots import ViewPlot


class Plot(ViewPlot):
    """Each solver and problem that was skipped, with the reason."""

    name = "left_out"
    type = "table"
