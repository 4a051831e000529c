"""The paper's method: its theory and its engine."""
