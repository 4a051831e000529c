"""SAGD's steps, on the representation of x that _kernels/rows.py describes.

A step is computed in one of two ways, equal up to rounding. `_step_by_rows` works on the state
and costs the rows' entries. `_step_by_sums` writes x out and sums the batch first, which costs
d more but is quicker for each dense row and can be shared among threads.
"""

from typing import Any, NamedTuple

import numpy as np

from .._kernels import rows, tickets
from .._kernels.aliases import AnyRows, Floats, Indices, Padded, Reals, State, Tickets
from .._kernels.jit import inline, kernel
from .._kernels.lookahead import drawn_at
from .._kernels.outputs import count, read
from .._kernels.simd import WIDTH, load, prefetch_to_write, store, zeros
from .._model.losses import is_costly, margins_to_slopes, slope

MAX_BLOCK = 32
# The kernels read this far past the last drawn row, to prefetch.
LOOKAHEAD = 2 * MAX_BLOCK
# The parts of a sample's record. Each of the first two has a number for each output.
TARGET, STORED, WEIGHT = range(3)


class Work(NamedTuple):
    """What the steps work on."""

    X: AnyRows
    loss: int
    samples: Floats  # each sample's target, stored slope and any weight, side by side
    shares: Floats  # (n,) weights that undo non-uniform sampling; empty if it is uniform
    order: Indices  # the drawn rows
    state: State
    offset: Floats  # the intercept's entries of x and of the mean; empty if there is none
    point: Padded  # (d,) x, written out for _step_by_sums
    sums: Padded  # each part's change in gradient; last, its changes' sum and sum of squares
    scratch: Padded  # (2 * parts, a step or a block): each part's margins and targets
    sums_from: int  # the smallest batch that goes to _step_by_sums
    block: int  # the rows that _step_by_sums takes at a time
    lead: int  # the same for every step: a change would leave rows without a prefetch


class Move(NamedTuple):
    """The scalars of a step."""

    step: float
    lmbd: float
    gain: float  # step * theta / n, the weight of a change in one sample's gradient


@inline
def _shrink(work: Work, move: Move, scale: float, drift: float) -> tuple[float, float]:
    """Apply x -= step * (lmbd * x + mean).

    Multiplying by a rounded 1 - step * lmbd would change lmbd, and so move the fixed point.
    """
    drift -= move.step * scale
    scale -= move.step * move.lmbd * scale
    if not 1e-60 < abs(scale) < 1e60:
        rows.fold(work.X, work.state, scale, drift)
        return 1.0, 0.0
    return scale, drift


@inline
def _move_offset(work: Work, move: Move, weighted_changes: float, changes: float) -> None:
    if len(work.offset):
        work.offset[0] -= move.step * work.offset[1] + move.gain * weighted_changes
        work.offset[1] += changes * (1.0 / len(work.samples))


@inline
def swap_slope(work: Any, k: int, new_slope: Reals) -> Reals:
    """Store the slope of the k-th row drawn, and return its change."""
    row, outputs = work.order[np.uint64(k)], count(work.X)
    if work.samples.shape[1] > WEIGHT * outputs:
        new_slope *= work.samples[row, WEIGHT * outputs]
    place = work.samples.shape[1] * np.int64(row) + STORED * outputs
    change = new_slope - read(work.samples, place, work.X)
    store(work.samples, place, new_slope)
    return change


@inline
def target_of(work: Any, k: int, coming: int) -> Reals:
    """Return the target of the k-th row drawn, and prefetch the record of a coming one."""
    length = work.samples.shape[1]
    for part in range(0, 2 * count(work.X) + (count(work.X) > 1) * WIDTH, WIDTH):
        prefetch_to_write(work.samples, length * np.int64(work.order[np.uint64(coming)]) + part)
    return read(work.samples, length * np.int64(work.order[np.uint64(k)]), work.X)


@inline
def _step_by_rows(
    work: Work, move: Move, first: int, size: int, scale: float, drift: float
) -> tuple[float, float, float]:
    X, order, state = work.X, work.order, work.state
    slopes, targets = work.scratch[0], work.scratch[1]
    lead = work.lead
    is_vectorised = is_costly(work.loss) and size >= 4
    for k in range(size):
        target = target_of(work, first + k, first + k + lead)
        margin = rows.margin(X, drawn_at(order, first + k, lead), state, scale, drift)
        if len(work.offset):
            margin += work.offset[0]
        if is_vectorised:
            slopes[k], targets[k] = margin, target
        else:
            slopes[k] = slope(work.loss, margin, target)
    if is_vectorised:
        margins_to_slopes(work.loss, slopes, targets, size)

    scale, drift = _shrink(work, move, scale, drift)
    # The mean is about to change, and base must cancel what that does to x.
    to_mean, unscale = 1.0 / len(work.samples), -1.0 / scale
    squares = changes = weighted_changes = 0.0
    for k in range(size):
        change = swap_slope(work, first + k, slopes[k])
        share = work.shares[order[np.uint64(first + k)]] if len(work.shares) else 1.0
        to_base = (move.gain * share + drift * to_mean) * unscale
        rows.add_row(X, drawn_at(order, first + k, lead), state, to_base * change, to_mean * change)
        squares += change * change
        changes, weighted_changes = changes + change, weighted_changes + share * change
    _move_offset(work, move, weighted_changes, changes)
    return scale, drift, squares


@inline
def _sum_part(work: Work, part: int, first: int, size: int) -> None:
    """Sum the changes in gradient over one part of a batch, and update their stored slopes."""
    X, order, out = work.X, work.order, work.sums[part]
    changes, targets = work.scratch[2 * part], work.scratch[2 * part + 1]
    begin = first + size * part // len(work.sums)
    end = first + size * (part + 1) // len(work.sums)
    for j in range(0, len(out), WIDTH):
        store(out, j, zeros())
    squares = total = 0.0
    for start in range(begin, end, work.block):
        length = min(work.block, end - start)
        # After its last block, a thread goes on with the same part of the next batch.
        coming = start + min(work.block, end - begin)
        if coming >= end:
            coming += size - (end - begin)
        coming = min(coming, len(order) - LOOKAHEAD)
        for k in range(length):
            targets[k] = target_of(work, start + k, coming + k)
        rows.fill_margins(X, order, start, length, coming, work.point, changes)
        for k in range(0, length if len(work.offset) else 0, WIDTH):
            store(changes, k, load(changes, k) + work.offset[0])
        margins_to_slopes(work.loss, changes, targets, length)
        for k in range(length):
            changes[k] = swap_slope(work, start + k, changes[k])
            squares, total = squares + changes[k] * changes[k], total + changes[k]
        changes[length] = changes[length + 1] = changes[length + 2] = 0.0
        rows.add_rows(X, order, start, length, coming, changes, out)
    out[-2], out[-1] = total, squares


@inline
def _sum_batch(work: Work, board: Tickets, first: int, size: int) -> None:
    """Sum a batch into `work.sums[0]`."""
    for part in range(1, len(board)):
        tickets.offer(board, part, first, size)
    for part in range(len(board)):
        if part == 0 or tickets.claim(board, part)[1]:
            _sum_part(work, part, first, size)
            tickets.finish(board, part)
    summed = work.sums[0]
    for part in range(1, len(board)):
        tickets.wait_until_done(board, part)
        for j in range(0, len(summed), WIDTH):
            store(summed, j, load(summed, j) + load(work.sums[part], j))


@inline
def _step_by_sums(
    work: Work, move: Move, board: Tickets, first: int, size: int, scale: float, drift: float
) -> tuple[float, float, float]:
    rows.fill_point(work.X, work.state, scale, drift, work.point)
    _sum_batch(work, board, first, size)
    to_mean = 1.0 / len(work.samples)
    scale, drift = _shrink(work, move, scale, drift)
    to_base = -(move.gain + drift * to_mean) / scale
    rows.add_vector(work.X, work.sums[0], work.state, to_base, to_mean)
    _move_offset(work, move, work.sums[0, -2], work.sums[0, -2])
    return scale, drift, work.sums[0, -1]


@kernel
def take_steps(work: Work, move: Move, board: Tickets, sizes: Indices) -> float:
    """Take a step of each size along `work.order`, and leave x in the state's base.

    Return the sum of the squared changes in slope.
    """
    scale, drift = 1.0, 0.0
    first, squares = np.int64(0), 0.0
    for drawn in sizes:
        size = np.int64(drawn)
        if size >= work.sums_from:
            scale, drift, more = _step_by_sums(work, move, board, first, size, scale, drift)
        elif size == 1:  # The constant gives plain SAGA a copy without loops over the batch.
            scale, drift, more = _step_by_rows(work, move, first, 1, scale, drift)
        else:
            scale, drift, more = _step_by_rows(work, move, first, size, scale, drift)
        first, squares = first + size, squares + more
    rows.fold(work.X, work.state, scale, drift)
    return squares


@kernel
def help_with_sums(work: Work, board: Tickets, part: int) -> None:
    """Compute `part` of each batch on offer, until dismissed."""
    while tickets.wait_for_offer(board, part):
        first, size = tickets.claim(board, part)
        if size:
            _sum_part(work, part, first, size)
            tickets.finish(board, part)
