"""The losses, as functions of the margins X @ x. Each owns its constants and its labels."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ._arrays import Vector, as_vector, check_finite


class Loss(Protocol):
    max_curvature: float

    def targets(self, y: NDArray[Any]) -> Vector:
        """Return a checked float64 copy of y."""

    def values(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's loss."""

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's first derivative."""

    def curvatures(self, margins: Vector) -> Vector:
        """Return each sample's second derivative."""


class Ridge:
    """(z - y)^2 / 2."""

    max_curvature = 1.0

    def targets(self, y: NDArray[Any]) -> Vector:
        targets = as_vector("y", y, len(y), "rows").copy()
        check_finite("y", targets)
        if (largest := np.abs(targets).max()) > 1e60:
            raise ValueError(f"y is too large for float64: it holds {largest:g}; rescale it")
        return targets

    def values(self, margins: Vector, y: Vector) -> Vector:
        return (margins - y) ** 2 / 2

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        return margins - y

    def curvatures(self, margins: Vector) -> Vector:
        return np.ones_like(margins)


class Logistic:
    """log(1 + exp(-y z)) / 2. The half is the paper's."""

    max_curvature = 1 / 8

    def targets(self, y: NDArray[Any]) -> Vector:
        """Map the smaller of two labels, numbers or text, to -1 and the larger to +1."""
        if y.dtype.kind == "O" and all(isinstance(label, str) for label in y):
            y = y.astype(str)
        if y.dtype.kind not in "iuSU":
            y = as_vector("y", y, len(y), "rows")
            check_finite("y", y)
        others = y[y != y[0]]
        if len(others) == 0 or (others != others[0]).any():
            classes = np.unique(y)
            shown = ", ".join(map(str, classes[:4])) + (", ..." if len(classes) > 4 else "")
            raise ValueError(
                f"logistic loss needs exactly two classes in y, got {len(classes)} ({shown}); "
                "use loss='ridge' for regression targets"
            )
        return 2.0 * (y == max(y[0], others[0])) - 1.0

    def values(self, margins: Vector, y: Vector) -> Vector:
        return np.logaddexp(0.0, -y * margins) / 2

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        return -y * expit(-y * margins) / 2

    def curvatures(self, margins: Vector) -> Vector:
        return expit(margins) * expit(-margins) / 2


LOSSES: dict[str, Loss] = {"ridge": Ridge(), "logistic": Logistic()}
