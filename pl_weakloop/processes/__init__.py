"""Loops beyond the Grover plane: any unitary step, any channel, and quantum walks."""

from . import walks
from .channel import Channel
from .dynamics import Curves, Dynamics, Endless
from .process import Process, ProcessCost
from .renewal import Renewal
from .state import StateVector

__all__ = ["Channel", "Curves", "Dynamics", "Endless", "Process", "ProcessCost", "Renewal", "StateVector", "walks"]
