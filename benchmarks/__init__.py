"""The speed measurement: `python benchmarks/speed.py`."""
