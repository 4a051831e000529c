"""Helper threads: when they pay, and their life around a stretch of steps."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from scipy import sparse

from .._input.arrays import Matrix, Vector
from . import tickets
from .aliases import Tickets
from .cores import keep_off_this_core, usable_cores

# A rough cost model, in nanoseconds. Only its ratios matter.
_MEETING_NS = 1000
_MIN_PASS_NS = 500_000
# A thread's part must outweigh the meeting after it this many times.
_MIN_PART_RATIO = 2.5
# Helpers that lose time are tried again so rarely that the trials cost this share of it.
_TOLERATED_LOSS = 0.05
_LONGEST_BENCHING = 200
# Threads that meet after every row need a piece of it this long.
_SHORTEST_PIECE = 2000


def row_cost_ns(X: Matrix) -> float:
    n, d = X.shape
    return float(12 + 1.2 * X.nnz / n if sparse.issparse(X) else 8 + 0.3 * d)


def paying_threads(X: Matrix, batch: int, n_threads: int) -> int:
    """Return how many of `n_threads` would make batches of this size faster."""
    if n_threads == 1:
        return 1
    n, d = X.shape
    row_ns = row_cost_ns(X)
    if n * row_ns < _MIN_PASS_NS:
        return 1
    meeting_ns = _MEETING_NS + d * (4.0 if sparse.issparse(X) else 1.0)
    parts = int(batch * row_ns / (_MIN_PART_RATIO * meeting_ns))
    return max(1, min(n_threads, usable_cores(), parts))


def cut_rows(X: Matrix, n_threads: int) -> tuple[Matrix, int]:
    """Return a view whose rows are equal pieces of X's, and how many make up one of those."""
    n, d = X.shape
    most = 1 if sparse.issparse(X) else min(n_threads, d // _SHORTEST_PIECE)
    count = max((k for k in range(2, most + 1) if d % k == 0), default=1)
    return X.reshape(n * count, -1) if count > 1 else X, count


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
        self._helping: list[Future[None]] = []
        # The leader takes the first stretch alone, to learn the pace that helpers must beat.
        self._benched, self._row_seconds_alone, self._gained = 1, math.inf, 0.0

    def take_steps(
        self, lead: Callable[[Tickets], float], follow: Callable[[Tickets, int], None], n_rows: int
    ) -> float:
        """Return what `lead` does, while each helper runs `follow` on its part of the board."""
        # A new board each time, so that nobody waits for a late helper to leave the last one.
        last_board, self._board = self._board, tickets.new_tickets(self.size)
        if not self._helpers:
            return lead(self._board)
        start, is_helped = time.perf_counter(), self._benched == 0
        try:
            if is_helped:
                keep_off_this_core(self._ids)
                for part, helper in enumerate(self._helpers, 1):
                    self._helping.append(helper.submit(_follow, follow, self._board, part))
            last_board.fill(tickets.CLOSED)
            outcome = lead(self._board)
        finally:
            self._board.fill(tickets.DISMISSED)
        self._judge((time.perf_counter() - start) / n_rows, is_helped)
        for future in [future for future in self._helping if future.done()]:
            self._helping.remove(future)
            future.result()
        return outcome

    def finish(self) -> None:
        """Wait for the helpers to leave, and raise what any of them raised."""
        self._board.fill(tickets.CLOSED)
        while self._helping:
            self._helping.pop().result()

    def share(self, job: Callable[[int], Any]) -> list[Any]:
        """Return job(part) for each part. The leader takes over any that is not yet begun."""
        if not self._helpers:
            return [job(0)]
        keep_off_this_core(self._ids)
        futures = [helper.submit(job, part) for part, helper in enumerate(self._helpers, 1)]
        outcomes = [job(0)]
        for part, future in enumerate(futures, 1):
            outcomes.append(job(part) if future.cancel() else future.result())
        return outcomes

    def sum(self, length: int, of_slice: Callable[[slice], Vector]) -> Vector:
        """Return the sum of a function over equal slices of `length`, one for each thread."""
        ends = [length * part // self.size for part in range(self.size + 1)]
        total, *others = self.share(lambda part: of_slice(slice(ends[part], ends[part + 1])))
        for other in others:
            total += other
        return total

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


def _follow(follow: Callable[[Tickets, int], None], board: Tickets, part: int) -> None:
    try:
        follow(board, part)
    except BaseException:
        # The leader must not wait for a part that this thread had claimed.
        tickets.release(board, part)
        raise
