"""How the leading thread hands parts of a batch to helpers, without locks.

Each part has a ticket. The leader offers the part by writing its place on the ticket, and
whoever claims it first computes it: the helper, or the leader once its own part is done. So a
helper that is late, asleep or absent delays nobody, and the result never depends on who worked.
"""

import sys
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .aliases import Tickets
from .jit import inline
from .simd import element_pointer

DONE, CLAIMED, DISMISSED, CLOSED = 0, -1, -2, -3
# Two cache lines for each ticket, since processors fetch lines in pairs.
_STRIDE = 16
# Some tens of microseconds. Past them, a waiting thread offers its core to others. It does not
# sleep: a virtual machine then takes the core away, and the threads end up working in turns.
_SPINS = 100_000
# A millisecond or two, which covers the work between two passes.
_LINGERING_YIELDS = 4000
_FOREVER = 2**62
_yield = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


def new_tickets(n_parts: int) -> Tickets:
    return np.full((n_parts, _STRIDE), DONE, dtype=np.int64)


def release(tickets: Tickets, part: int) -> None:
    """Give up a claim, from Python."""
    if tickets[part, 0] == CLAIMED:
        tickets[part, 0] = DONE


@intrinsic
def _read(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = element_pointer(context, builder, signature, arguments)
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(array, offset), emit


@intrinsic
def _write(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = element_pointer(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], pointer, "release", 8)

    return types.void(array, offset, types.int64), emit


@intrinsic
def _replace(typing: Any, array: Any, offset: Any, old: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = element_pointer(context, builder, signature, arguments)
        outcome = builder.cmpxchg(pointer, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, offset, types.int64, types.int64), emit


@inline
def offer(tickets: Tickets, part: int, first: int, size: int) -> None:
    """Offer `part` of the batch of `size` rows that starts at `first`."""
    _write(tickets, part * _STRIDE, first << 32 | size)


@inline
def claim(tickets: Tickets, part: int) -> tuple[int, int]:
    """Take the offer and return its (first, size); the size is 0 if there is none."""
    ticket = _read(tickets, part * _STRIDE)
    if ticket > 0 and _replace(tickets, part * _STRIDE, ticket, CLAIMED):
        return ticket >> 32, ticket & 0xFFFFFFFF
    return 0, 0


@inline
def finish(tickets: Tickets, part: int) -> None:
    _write(tickets, part * _STRIDE, DONE)


@inline
def _wait_while(tickets: Tickets, part: int, one: int, other: int, max_spins: int) -> int:
    """Return the ticket once it is neither `one` nor `other`, or after `max_spins`."""
    for spins in range(max_spins):
        ticket = _read(tickets, part * _STRIDE)
        if ticket not in (one, other):
            break
        if spins > _SPINS:
            _yield()
    return int(ticket)


@inline
def wait_until_done(tickets: Tickets, part: int) -> None:
    _wait_while(tickets, part, CLAIMED, CLAIMED, _FOREVER)


@inline
def wait_for_offer(tickets: Tickets, part: int) -> bool:
    """Return False once the helper is dismissed, having stayed awake for the next stretch."""
    if _wait_while(tickets, part, DONE, CLAIMED, _FOREVER) > 0:
        return True
    _wait_while(tickets, part, DISMISSED, DISMISSED, _SPINS + _LINGERING_YIELDS)
    return False
