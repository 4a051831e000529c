"""Helper threads: when they pay, and their life around a stretch of steps."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from scipy import sparse

from ._arrays import Matrix
from ._cores import keep_off_this_core, usable_cores
from ._kernels import tickets
from ._kernels.steps import Move, Work, help_with_sums, take_steps
from ._theory import Plan, mean_batch

# A rough cost model, in nanoseconds. Only its ratios matter.
_MEETING_NS = 1000
_MIN_PASS_NS = 500_000
# A thread's part must outweigh the meeting after it this many times.
_MIN_PART_RATIO = 2.5
# Helpers that lose time are tried again so rarely that the trials cost this share of it.
_TOLERATED_LOSS = 0.05
_LONGEST_BENCHING = 200


def row_cost_ns(X: Matrix) -> float:
    n, d = X.shape
    return float(12 + 1.2 * X.nnz / n if sparse.issparse(X) else 8 + 0.3 * d)


def paying_threads(X: Matrix, plan: Plan, n_threads: int) -> int:
    """Return how many of `n_threads` would make this plan faster."""
    if n_threads == 1:
        return 1
    n, d = X.shape
    row_ns = row_cost_ns(X)
    batched_share = plan.q * plan.tau / mean_batch(plan.q, plan.tau)
    if batched_share < 0.5 or n * row_ns < _MIN_PASS_NS:
        return 1
    meeting_ns = _MEETING_NS + d * (4.0 if sparse.issparse(X) else 1.0)
    parts = int(plan.tau * row_ns / (_MIN_PART_RATIO * meeting_ns))
    return max(1, min(n_threads, usable_cores(), parts))


class Team:
    """Takes steps with each batch cut in `size` parts.

    The numbers depend on the cut alone, not on which thread computes a part. So helpers can be
    benched while the machine is busy, and a seed still gives the same result.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        # Idle threads sleep, and end when their pool is collected.
        self._helpers = [ThreadPoolExecutor(1, "sagd") for _ in range(size - 1)]
        self._ids = [helper.submit(threading.get_native_id).result() for helper in self._helpers]
        self._board = tickets.new_tickets(size)
        # The leader takes the first stretch alone, to learn the pace that helpers must beat.
        self._benched, self._row_seconds_alone, self._gained = 1, math.inf, 0.0

    def compile(self, work: Work, move: Move, no_sizes: Any) -> None:
        """Load or compile the kernels, by running them on no steps."""
        board = tickets.new_tickets(self.size)
        take_steps(work, move, board, no_sizes)
        if self._helpers:
            board.fill(tickets.CLOSED)
            help_with_sums(work, board, 1)

    def take_steps(self, work: Work, move: Move, sizes: Any) -> float:
        """Return the sum of the squared changes in slope."""
        # A new board each time, so that nobody waits for a late helper to leave the last one.
        last_board, self._board = self._board, tickets.new_tickets(self.size)
        if not self._helpers:
            return float(take_steps(work, move, self._board, sizes))
        start, is_helped = time.perf_counter(), self._benched == 0
        try:
            if is_helped:
                keep_off_this_core(self._ids)
                for part, helper in enumerate(self._helpers, 1):
                    helper.submit(help_with_sums, work, self._board, part)
            last_board.fill(tickets.CLOSED)
            squares = take_steps(work, move, self._board, sizes)
        finally:
            self._board.fill(tickets.DISMISSED)
        self._judge((time.perf_counter() - start) / int(sizes.sum()), is_helped)
        return float(squares)

    def _judge(self, row_seconds: float, was_helped: bool) -> None:
        """Bench helpers that have lost more time than they gained lately."""
        if not was_helped:
            self._row_seconds_alone, self._benched = row_seconds, self._benched - 1
            return
        # Counted in stretches.
        self._gained = min(1.0, self._gained + 1 - row_seconds / self._row_seconds_alone)
        if self._gained < 0:
            self._benched = min(_LONGEST_BENCHING, math.ceil(-self._gained / _TOLERATED_LOSS))
            self._gained = 0.0
