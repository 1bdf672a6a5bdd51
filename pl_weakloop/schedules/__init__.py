"""Schedules and strategies: the frozen values, the tail laws, the named schedules and the file format."""

from .laws import Chebyshev, Constant, Harmonic, Mizel, TailLaw, Wang
from .learned import default
from .named import (
    ScheduleLike,
    as_schedule,
    centred,
    chebyshev,
    constant,
    from_function,
    from_strengths,
    harmonic,
    known,
    lower_bounded,
    mizel,
    wang,
)
from .notation import parse
from .schedule import Schedule
from .shipped import sparse, universal
from .storage import dumps, load, loads, save
from .strategy import Strategy

__all__ = [
    "Chebyshev",
    "Constant",
    "Harmonic",
    "Mizel",
    "Schedule",
    "ScheduleLike",
    "Strategy",
    "TailLaw",
    "Wang",
    "as_schedule",
    "centred",
    "chebyshev",
    "constant",
    "default",
    "dumps",
    "from_function",
    "from_strengths",
    "harmonic",
    "known",
    "load",
    "loads",
    "lower_bounded",
    "mizel",
    "parse",
    "save",
    "sparse",
    "universal",
    "wang",
]
