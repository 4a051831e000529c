"""While a run goes on: when to look, when to stop, what to print and what to replay."""
