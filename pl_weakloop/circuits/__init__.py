"""The loop on PennyLane: problems, templates, backends, the device, noise and export."""

from importlib import import_module

from .backends import Attempts, Backend, QiskitBackend
from .compiled import CompiledLoop
from .device import WeakLoopQubit
from .device_loop import DeviceLoop, ShotGradient
from .export import Readout, decode, to_qasm3, to_qiskit
from .noise import Noise
from .problems import OracleReport, Problem, Resources, Target, check_oracle
from .resources import GateCosts, GateCount, gate_costs
from .results import SearchResult
from .stopping import self_stopping
from .templates import (
    Diffusion,
    GroverRotation,
    Oracle,
    Piece,
    Preparation,
    Program,
    Read,
    Turn,
    WeakLoop,
    WeakMeasurement,
)

__all__ = [
    "Attempts",
    "Backend",
    "CompiledLoop",
    "DeviceLoop",
    "Diffusion",
    "GateCosts",
    "GateCount",
    "GroverRotation",
    "Noise",
    "Oracle",
    "OracleReport",
    "Piece",
    "Preparation",
    "Problem",
    "Program",
    "QiskitBackend",
    "Read",
    "Readout",
    "Resources",
    "SearchResult",
    "ShotGradient",
    "Target",
    "Turn",
    "WeakLoop",
    "WeakLoopQubit",
    "WeakMeasurement",
    "check_oracle",
    "decode",
    "gate_costs",
    "search",
    "self_stopping",
    "to_qasm3",
    "to_qiskit",
]


def __getattr__(name: str) -> object:
    """`search` is released under this name too. It belongs to the layer above, so it loads on first use."""
    if name == "search":
        return import_module("..algorithms", __name__).search
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
