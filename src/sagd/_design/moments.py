"""All that a squared error needs of its data: the weighted means of the products of A and y."""

from typing import NamedTuple

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Places
from .design import Design
from .gram import gram_roundings, lower_gram, mean_gram, mirror

# Of the centres, the weights and the divisions, and in NumPy's sum by halves.
_OTHER_ROUNDINGS = 100


class Moments(NamedTuple):
    """Each product of two columns errs by `roundings` of the product of their `scales` at most."""

    gram: Vector  # A'WA / n
    products: Vector  # A'Wy / n
    square: float  # y'Wy / n
    scales: Vector  # of each column, and last of y
    roundings: int


def moments_of(design: Design, y: Vector) -> Moments:
    gram, weighted = design.cached(mean_gram), design.weighted(y) / design.n_rows
    square = float((weighted * y).sum())
    of_products = design.summed_rows + design.n_rows // design.summed_rows
    roundings = max(gram_roundings(design), of_products) + _OTHER_ROUNDINGS
    scales = np.sqrt(np.append(gram.diagonal(), square)) + 1e-150
    return Moments(gram, design.transposed_times(weighted), square, scales, roundings)


def without_rows(whole: Moments, design: Design, y: Vector, held: Places) -> Moments:
    """Take a few rows out of `moments_of(design, y)`, which costs less than summing the rest."""
    all_shares = design.weighted(np.full(design.n_rows, 1 / design.n_rows))
    shares, of_held = all_shares[held], np.zeros(design.n_rows)
    gram = lower_gram(design, held.astype(np.uint32), shares, np.float64)
    mirror(gram)
    of_held[held] = shares * y[held]
    products = whole.products - design.transposed_times(of_held)
    all_shares[held] = 0.0
    left = float(all_shares.sum())
    square = float((all_shares * y * y).sum()) / left
    roundings = 2 * whole.roundings + _OTHER_ROUNDINGS
    return Moments(
        (whole.gram - gram) / left, products / left, square, whole.scales / left**0.5, roundings
    )
