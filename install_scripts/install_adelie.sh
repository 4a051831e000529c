#!/usr/bin/env bash
# adelie asks for NumPy 1, which benchopt's pyarrow refuses. It runs on NumPy 2.
set -e
python -m pip install ipython
python -m pip install --no-deps adelie
