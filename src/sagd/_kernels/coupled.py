"""The columns of a Hessian whose rows couple their outputs, for coordinate descent.

An image holds a change of the margins, output by output, and then each row's coupled sum of it.
"""

from typing import NamedTuple

import numpy as np

from . import entries
from .aliases import AnyRows, Floats, Places
from .lookahead import Drawn


class CoupledColumns(NamedTuple):
    """Row i's Hessian is diag(own[:, i]) less the square of couplings[:, i]."""

    transposed: AnyRows
    features: Places  # of each unknown, as rows of `transposed`
    outputs: Places
    own: Floats
    couplings: Floats


def dot(X: CoupledColumns, drawn: Drawn, image: Floats) -> float:
    feature, output, (k, n) = X.features[drawn.row], X.outputs[drawn.row], X.own.shape
    changes, sums, product = image[output * n :], image[k * n :], 0.0
    first, stop = entries.span(X.transposed, feature)
    for place in range(first, stop):
        i, value = entries.entry(X.transposed, feature, np.uint64(place))
        product += value * (X.own[output, i] * changes[i] - X.couplings[output, i] * sums[i])
    return product


def add_to(X: CoupledColumns, drawn: Drawn, image: Floats, factor: float) -> None:
    feature, output, (k, n) = X.features[drawn.row], X.outputs[drawn.row], X.own.shape
    changes, sums = image[output * n :], image[k * n :]
    first, stop = entries.span(X.transposed, feature)
    for place in range(first, stop):
        i, value = entries.entry(X.transposed, feature, np.uint64(place))
        changes[i] += factor * value
        sums[i] += factor * value * X.couplings[output, i]
