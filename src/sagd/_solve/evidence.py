"""What `solve`, which has no x*, can find out about a point."""

import math
from collections.abc import Iterator

import numpy as np

from .._input.arrays import Vector
from .._kernels import precise
from .._kernels.blas import norm
from .._model.model import Model
from .._reference import existence
from .._reference.certificate import examine, is_unique_near, plain_proof
from .._reference.search import Search
from . import rounding


class Evidence:
    """The error is |x - x*|, or else the gradient's norm."""

    def __init__(self, model: Model) -> None:
        self._model = model.counted()
        # lmbd is a lower bound too, and is free.
        self.mu, self.by_gradient = model.lmbd, not model.is_strongly_convex
        self._estimated: tuple[Vector, Vector, Vector, Vector] | None = None
        self._search: Search | None = None
        self._moves: Iterator[Vector] | None = None

    def estimate(self, x: Vector) -> float:
        """Return `proof` without its rounding and an intercept's share, which is cheaper."""
        self._estimated = None  # Makes room.
        model = self._model
        margins, slopes, gradient = model.evaluate(x)
        residual = model.residual(x, gradient + model.regulariser_gradient(x))
        self.by_gradient = not is_unique_near(model, margins)
        self._estimated = x, margins, slopes, residual
        return self.error_of(norm(residual))

    def error_of(self, residual: float) -> float:
        return residual if self.by_gradient else residual / self.mu

    def proof(self, x: Vector, goal: float) -> float:
        """Work to 32 digits only if 16 are too few for `goal`."""
        mu, bound = 0.0 if self.by_gradient else self.mu, math.inf
        if self._estimated and self._estimated[0] is x:
            bound = plain_proof(self._model, *self._estimated, mu, goal)
        if bound <= goal:
            return bound
        self._estimated = None  # Makes room.
        found = examine(self._model, precise.exactly(x), mu)
        return found.residual if self.by_gradient else found.error

    def ulps(self, x: Vector) -> float:
        self._estimated = None
        return rounding.gradient_ulps(self._model, x)

    def distance(self, x: Vector, allowance: float) -> float:
        """Bound |x - x*| through a search for x*, which goes on for at most so many more passes."""
        if self._search is None:
            self._search = Search(self._model, x, self.mu)
            self._moves = self._search.moves()
        meter = self._model.design.meter
        limit = meter.passes + allowance
        while self._moves and meter.passes < limit:
            if next(self._moves, None) is None:
                self._moves = None
        return self.known_distance(x)

    def known_distance(self, x: Vector) -> float:
        search = self._search
        return (norm(x - search.x) + search.error) * (1 + 1e-6) if search else math.inf

    def is_as_good_as_known(self, x: Vector, within: float) -> bool:
        """Tell whether the search has ended this near x, and nearer than its own bound."""
        search = self._search
        return bool(search and not self._moves and norm(x - search.x) <= min(search.error, within))

    def first_gradient_norm(self) -> float:
        zero = np.zeros(self._model.n_unknowns)
        return norm(self._model.residual(zero, self._model.gradient(zero)))

    def shows_no_minimum(self, x: Vector) -> bool:
        model = self._model
        return existence.may_lack_minimum(model) and (
            existence.has_one_sided_feature(model)
            or existence.has_endless_direction(model, model.margins(x))
        )
