"""Bounds on the distance to x*, from a residual, its rounding and a curvature."""
