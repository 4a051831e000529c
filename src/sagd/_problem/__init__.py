"""The public Problem: its arguments checked, its model, and its x*."""
