"""The penalties, as functions of x without its intercept. Each has a file, listed only here."""

from . import l1, nonconvex
from .own import Penalty

PENALTIES: dict[str, Penalty] = {x.name: x for x in (l1.L1(), nonconvex.Nonconvex())}
