"""The one owner of X: its layout, intercept and weights, and the count of its reads."""
