"""A result's tables and figures, for Python."""

from sagd.benchmark.report.figures import curves, figure, points

__all__ = ["curves", "figure", "points"]
