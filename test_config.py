"""Read by `benchopt test`."""

import sys
from typing import Any

import pytest


def check_test_solver_install(solver_class: Any) -> None:
    if solver_class.name == "cyanure" and sys.platform != "linux":
        pytest.skip("cyanure is tested on Linux only")
