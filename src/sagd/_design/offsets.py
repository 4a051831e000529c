"""Which columns lie far from zero, as years and timestamps do, and about where."""

from typing import TYPE_CHECKING

import numpy as np

from .._input.arrays import Vector

if TYPE_CHECKING:
    from .design import Design

# A column counts as offset if its signs in so many rows have this mean, which a Gaussian one has
# at 1.3 deviations from zero. Its centre is their median, which no outlier moves.
_SAMPLED_ROWS, _AGREEMENT = 31, 0.8


def find_centres(design: "Design") -> Vector:
    """Return each feature's centre, or 0 where it needs none or a sparse X cannot hold it."""
    weights, centres = design.weights, np.zeros(design.n_features)
    counted = design.n_rows if weights is None else np.count_nonzero(weights)
    count = min(counted, _SAMPLED_ROWS)
    chosen = np.arange(count) * counted // count
    columns, sample = design.full_columns(
        chosen if weights is None else weights.nonzero()[0][chosen]
    )
    is_offset = np.abs(np.sign(sample).sum(axis=0)) >= _AGREEMENT * count
    if is_offset.any():
        centres[columns[is_offset]] = np.sort(sample[:, is_offset], axis=0)[count // 2]
    return centres
