"""How x and the loss's gradient have changed between the last two points of a path."""

from .._input.arrays import Vector
from .._kernels.aliases import Places

# A working set serves about three points, so its columns are chosen for the middle of those.
_POINTS_AHEAD = 1.5


class Trend:
    def __init__(self) -> None:
        self._points: list[tuple[Vector, Vector]] = []
        self._is_fresh = False

    def add(self, x: Vector, gradient: Vector) -> None:
        self._points = [*self._points[-1:], (x.copy(), gradient)]
        self._is_fresh = len(self._points) == 2

    def pop_move(self, columns: Places) -> Vector | None:
        """Return x's change, but only once: it is a guess at a point's first step."""
        if not self._is_fresh:
            return None
        self._is_fresh = False
        (earlier, _), (later, _) = self._points
        return later[columns] - earlier[columns]

    def gradient_ahead(self, gradient: Vector) -> Vector:
        if len(self._points) < 2:
            return gradient
        (_, earlier), (_, later) = self._points
        return gradient + _POINTS_AHEAD * (later - earlier)
