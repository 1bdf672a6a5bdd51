"""The loop on PennyLane: problems, templates, backends, the device, noise and export."""

from importlib import import_module

from .backends import Attempts, Backend, QiskitBackend
from .compiled import CompiledLoop
from .device import WeakLoopQubit
from .device_loop import DeviceLoop, ShotGradient
from .export import Readout, decode, to_qasm3, to_qiskit
from .noise import Noise
from .problems import Problem, Resources, Target
from .results import SearchResult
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
    "GroverRotation",
    "Noise",
    "Oracle",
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
    "decode",
    "search",
    "to_qasm3",
    "to_qiskit",
]


def __getattr__(name: str) -> object:
    """`search` is released under this name too. It belongs to the layer above, so it loads on first use."""
    if name == "search":
        return import_module("..algorithms", __name__).search
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
