"""The time of a pass, and the memory that a run may hold."""

from ..._design.design import Design

# What Python adds to each step that it leads, and what the step spends on each entry of x.
CALL_NS, _ENTRY_NS = 40_000, 4
_LEAST_ROOM = 2**28


def pass_ns(design: Design) -> float:
    """Return a rough time of a full step."""
    return design.n_rows * design.row_ns + _ENTRY_NS * design.n_features + CALL_NS


def room_beside(design: Design) -> int:
    """Return the bytes that a run may hold."""
    return max(_LEAST_ROOM, design.nbytes)
