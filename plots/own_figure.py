from sagd.benchmark.report.own_plot import OwnPlot, options_for
from sagd.benchmark.report.study_plot import LinePlot


class Plot(OwnPlot, LinePlot):
    """A view of yours that the selectors of the other plots cannot express."""

    name = "own_figure"
    options = options_for(name)
    show = LinePlot.lines
