"""From a dataset and the objective's parameters to a problem and its x*."""
