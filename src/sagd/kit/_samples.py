"""A problem's samples as a method sees them: drawn at random, and counted."""

import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input import arrays, checks
from .._input.arrays import Vector
from .._kernels import jit, rows, simd
from .._kernels.aliases import AnyRows, Floats, Generator, Indices
from .._kernels.iterate import PenaltyForm, layout_of
from .._kernels.lookahead import PLACE_LEAD, Drawn
from .._kernels.outputs import count, with_outputs
from .._kernels.sampler import below, deal, later_below, new_generator
from .._model.full_pass import FullPass
from .._problem.problem import Problem, model_of
from ._alias import alias_table
from ._compile import in_kernels

# Rows are drawn this far ahead of their use.
_RING = 32
_POSITION, _DEALT, GRADIENTS = range(3)
# A sample's constants begin with a target for each output, and these follow.
SQUARED_NORM, WEIGHT = range(2)


class CompiledSamples(NamedTuple):
    X: AnyRows
    loss: Any
    n_coefficients: int
    has_intercept: bool
    layout: int
    lmbd: float
    penalty: PenaltyForm
    scratch: Floats  # two vectors, for a smooth penalty's gradient
    constants: Floats  # each sample's targets, squared norm and any weight, side by side
    generator: Generator
    deck: Indices  # empty for uniform draws with replacement; with `chances`, the aliases
    chances: Floats  # that a uniform draw is kept, and not replaced by its alias; or empty
    reshuffles: bool
    ring: Indices
    lead: int
    counts: NDArray[np.int64]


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
        self._full_pass, weights = FullPass(model), model.weights
        deck, chances = _deck(model.n_samples, reshuffle, copies), np.empty(0)
        if probabilities is not None:
            if len(deck):
                raise ValueError("probabilities cannot be combined with reshuffle or copies")
            deck, chances = alias_table(probabilities, model.n_samples)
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
            chances=chances,
            reshuffles=bool(reshuffle),
            ring=np.zeros(_RING, np.uint32),
            lead=rows.lead_of(model.design.X),
            counts=np.zeros(3, np.int64),
        )
        _seed_numba(int(np.random.SeedSequence([seed, 2]).generate_state(1)[0]))
        _fill_ring(self._compiled_form)

    @property
    def passes(self) -> float:
        """The slopes, proxes and rows of full gradients computed so far, over n_samples."""
        return int(self._compiled_form.counts[GRADIENTS]) / self.problem.n_samples

    def full_gradient(self, x: ArrayLike) -> tuple[Vector, Vector]:
        """Return the mean gradient of the loss at x, without lmbd * x, and each sample's slope.

        With several outputs, the slopes are a row for each sample.
        """
        _, slopes, gradient = self._full_pass.at(model_of(self.problem).as_point(x))
        self._compiled_form.counts[GRADIENTS] += self.problem.n_samples
        return gradient, np.ascontiguousarray(slopes.T)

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


@jit.inline
def _next_card(samples: CompiledSamples) -> Any:
    deck = samples.deck
    if len(deck) == 0:
        return np.uint32(below(samples.generator, len(samples.constants)))
    if len(samples.chances):
        later = later_below(samples.generator, len(deck), 2 * PLACE_LEAD + 1)
        simd.prefetch(deck, later)
        simd.prefetch(samples.chances, later)
        card = np.uint32(below(samples.generator, len(deck)))
        return (
            card if below(samples.generator, 2**53) < samples.chances[card] * 2**53 else deck[card]
        )
    if not samples.reshuffles:
        simd.prefetch(deck, later_below(samples.generator, len(deck), PLACE_LEAD))
        return deck[below(samples.generator, len(deck))]
    dealt = samples.counts[_DEALT]
    samples.counts[_DEALT] = dealt + 1 if dealt + 1 < len(deck) else 0
    return deal(samples.generator, deck, dealt)


@jit.kernel
def _seed_numba(seed: int) -> None:
    """numba has generators of its own, which NumPy's seed does not reach."""
    np.random.seed(seed)
    random.seed(seed ^ 1)


@jit.kernel
def _fill_ring(samples: CompiledSamples) -> None:
    for k in range(_RING):
        samples.ring[k] = _next_card(samples)


@jit.inline
def _ahead(samples: CompiledSamples, distance: int) -> Any:
    """Return the row that the call of `draw` after `distance` others will give."""
    return samples.ring[np.uint64((samples.counts[_POSITION] + distance) & (_RING - 1))]


@jit.inline
def checked_row(samples: CompiledSamples, i: int) -> Any:
    # A shift, because only integers have one.
    if np.uint64(i >> 0) >= np.uint64(len(samples.constants)):
        raise IndexError("a sample's index is not in 0..n_samples - 1")
    return np.uint64(i)


@jit.inline
def constant(samples: CompiledSamples, i: int, which: int) -> float:
    return samples.constants[checked_row(samples, i), count(samples.X) + which]


@jit.inline
def with_lookahead(samples: CompiledSamples, i: int) -> Drawn:
    lead = samples.lead - 1
    coming, distant = _ahead(samples, lead), _ahead(samples, lead + PLACE_LEAD)
    return Drawn(checked_row(samples, i), _ahead(samples, 0), coming, distant)


@jit.inline
def _prefetch_record(samples: CompiledSamples, table: Floats, length: int) -> None:
    for part in range(0, count(samples.X) + (count(samples.X) > 1) * simd.WIDTH, simd.WIDTH):
        simd.prefetch(table, length * np.int64(_ahead(samples, PLACE_LEAD)) + part)


@in_kernels()
def draw(samples: Any) -> int:
    """Return the index of the next sample. Later ones are known already, and are prefetched."""
    i, position = _ahead(samples, 0), samples.counts[_POSITION]
    samples.ring[np.uint64(position & (_RING - 1))] = _next_card(samples)
    samples.counts[_POSITION] = position + 1
    _prefetch_record(samples, samples.constants, samples.constants.shape[1])
    return np.int64(i)  # type: ignore[return-value]


@in_kernels()
def prefetch(samples: Any, values: Floats) -> None:
    """Ask memory for a coming sample's entry of `values`, which has one for each sample."""
    if len(values) != len(samples.constants):
        raise ValueError("the array to prefetch must have n_samples entries")
    _prefetch_record(samples, values, values.size // len(values) if values.ndim > 1 else 1)
