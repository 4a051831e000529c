"""`solve`, and the verdict on a run."""
