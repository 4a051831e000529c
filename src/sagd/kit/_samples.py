"""A problem's samples as a method sees them: drawn at random, and counted."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import arrays, checks
from .._input.arrays import Vector
from .._kernels import jit, rows
from .._kernels.aliases import Floats, Indices, Places
from .._kernels.iterate import layout_of
from .._kernels.outputs import with_outputs
from .._kernels.sampler import new_generator
from .._model.full_pass import FullPass
from .._problem.problem import Problem, model_of
from ._alias import alias_table
from ._draws import GRADIENTS, RING, CompiledSamples, fill_ring, seed_numba
from ._products import add_row, margin
from ._terms import loss, slope


class Samples:
    """A seeded stream of a problem's samples, which counts the gradients taken of them.

    Parameters
    ----------
    problem : Problem
    seed : int
    reshuffle : bool
        Draw without replacement until every sample has come, and then shuffle again.
    copies : array of integers >= 1, shape (n_samples,), optional
        Draw sample i with probability copies[i] / sum(copies), rather than uniformly.
    probabilities : array of numbers >= 0, shape (n_samples,), optional
        Draw with replacement, in proportion to these.

    Attributes
    ----------
    problem : Problem
    random : numpy.random.Generator
        From the same seed, for a method's other random choices. In kernels, `np.random` and
        `random` are seeded from it too.
    steps : int or None
        The sum of the counts that `stretches` has given, if it has given any.
    pause : float
        A count of passes at which a stretch also ends, so that the point there can be seen.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        reshuffle: bool = False,
        copies: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
    ) -> None:
        model, seed = model_of(problem), checks.integer("seed", seed, 0)
        self.problem, self.random = problem, np.random.default_rng([seed, 1])
        self.steps: int | None = None
        self.pause = math.inf
        # The point and the margins of the last full gradient, which spare `value` a read of X.
        self._latest: tuple[Vector, Vector] | None = None
        self._full_pass, weights = FullPass(model), model.weights
        deck, thresholds = _deck(model.n_samples, reshuffle, copies), np.empty(0)
        if probabilities is not None:
            if len(deck):
                raise ValueError("probabilities cannot be combined with reshuffle or copies")
            deck, thresholds = alias_table(probabilities, model.n_samples)
        constants = [model.y.T, model.design.squared_norms, *([] if weights is None else [weights])]
        self._compiled_form = CompiledSamples(
            X=with_outputs(rows.as_rows(model.design.X), model.n_outputs),
            loss=model.loss.form,
            n_coefficients=model.n_coefficients,
            has_intercept=model.design.has_intercept,
            layout=layout_of(model.design.X, model.design.has_intercept, model.n_outputs),
            lmbd=model.lmbd,
            penalty=model.penalty_form,
            scratch=np.zeros((2, model.n_features if model.smooth_penalty else 0)),
            constants=np.ascontiguousarray(np.column_stack(constants)),
            generator=new_generator(seed),
            deck=deck,
            thresholds=thresholds,
            reshuffles=bool(reshuffle),
            ring=np.zeros(RING, np.uint32),
            lead=rows.lead_of(model.design.X),
            counts=np.zeros(3, np.int64),
        )
        seed_numba(int(np.random.SeedSequence([seed, 2]).generate_state(1)[0]))
        fill_ring(self._compiled_form)

    @property
    def passes(self) -> float:
        """The slopes, proxes and rows of full gradients computed so far, over n_samples."""
        return int(self._compiled_form.counts[GRADIENTS]) / self.problem.n_samples

    def full_gradient(self, x: ArrayLike) -> tuple[Vector, Vector]:
        """Return the mean gradient of the loss at x, without lmbd * x, and each sample's slope.

        With several outputs, the slopes are a row for each sample.
        """
        point = model_of(self.problem).as_point(x)
        margins, slopes, gradient = self._full_pass.at(point)
        self._latest = point.copy(), margins
        self._compiled_form.counts[GRADIENTS] += self.problem.n_samples
        return gradient, np.ascontiguousarray(slopes.T)

    def gradient(self, x: ArrayLike, rows: ArrayLike | None = None) -> Vector:
        """Return the gradient of f's smooth part, with the mean loss over `rows` or over all.

        Each row counts towards the passes.
        """
        model = model_of(self.problem)
        point = model.as_point(x)
        gradient = model.regulariser_gradient(point)
        if rows is None:
            gradient += self.full_gradient(point)[0]
        else:
            _add_mean_gradient(self._compiled_form, point, self._checked(rows), gradient)
        return model.as_table(gradient) if np.ndim(x) > 1 else gradient

    def value(self, x: ArrayLike, rows: ArrayLike | None = None) -> float:
        """Return the value of that function. It counts for nothing."""
        model = model_of(self.problem)
        point = model.as_point(x)
        if rows is not None:
            value = _mean_loss(self._compiled_form, point, self._checked(rows))
        else:
            is_known = self._latest is not None and np.array_equal(point, self._latest[0])
            margins = self._latest[1] if self._latest and is_known else model.margins(point)
            value = model.weighted(model.loss.values(margins, model.y)).mean()
        weights = point[: model.n_coefficients]
        value += model.lmbd / 2 * (weights @ weights)
        if model.smooth_penalty:
            value += model.strength * model.smooth_penalty.value(weights)
        return float(value)

    def _checked(self, rows: Any) -> Places:
        n = self.problem.n_samples
        chosen = np.arange(*rows.indices(n)) if isinstance(rows, slice) else np.ravel(rows)
        if chosen.dtype == bool and len(chosen) == n:
            chosen = np.flatnonzero(chosen)
        if chosen.dtype.kind not in "iu" or not len(chosen):
            raise ValueError(f"rows must be one index or more, got {rows!r}")
        return chosen.astype(np.int64)

    def stretches(self, n_steps: float = math.inf, gradients_per_step: int = 1) -> Iterator[int]:
        """Cut `n_steps` into counts that each end with a pass, so that each pass can be seen."""
        n = self.problem.n_samples
        cost = checks.integer("gradients_per_step", gradients_per_step, 1)
        left = n_steps if n_steps == math.inf else checks.integer("n_steps", n_steps, 0)
        while left > 0:
            done = int(self._compiled_form.counts[GRADIENTS])
            room, to_pause = n - done % n, self.pause * n - done - 1e-6
            if 0 < to_pause < room:
                room = math.ceil(to_pause)
            steps = int(min(left, -(-room // cost)))
            left -= steps
            self.steps = (self.steps or 0) + steps
            yield steps


def _deck(n: int, reshuffle: bool, copies: ArrayLike | None) -> Indices:
    if copies is None:
        return np.arange(n if reshuffle else 0, dtype=np.uint32)
    counts = arrays.as_vector("copies", copies, n, "rows")
    if not ((counts >= 1) & (counts == counts.round())).all() or counts.sum() > 2**31:
        raise ValueError("copies must be integers >= 1 whose sum is at most 2**31")
    return np.repeat(np.arange(n, dtype=np.uint32), counts.astype(int))


@jit.kernel
def _add_mean_gradient(samples: Any, x: Floats, chosen: Places, out: Floats) -> None:
    for i in chosen:
        add_row(samples, i, out, slope(samples, i, margin(samples, i, x)) * (1 / len(chosen)))


@jit.kernel
def _mean_loss(samples: Any, x: Floats, chosen: Places) -> float:
    total = 0.0
    for i in chosen:
        total += loss(samples, i, margin(samples, i, x))
    return total / len(chosen)
