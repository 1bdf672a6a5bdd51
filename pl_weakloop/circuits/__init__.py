"""The loop on PennyLane: problems, templates, backends, the device, noise and export."""

from typing import TYPE_CHECKING

import lazy_loader

from .backends import Attempts, Backend, QiskitBackend
from .device import WeakLoopQubit
from .device_loop import DeviceLoop, ShotGradient
from .export import Readout, decode, to_qasm3, to_qiskit
from .noise import Noise
from .problems import OracleReport, Problem, Resources, Target, check_oracle
from .resources import FaultTolerantCosts, FaultTolerantCount, GateCosts, GateCount, gate_costs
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

if TYPE_CHECKING:
    from .released import CompiledLoop, SearchResult, search
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"released": ["CompiledLoop", "SearchResult", "search"]})[0]

__all__ = [
    "Attempts",
    "Backend",
    "CompiledLoop",
    "DeviceLoop",
    "Diffusion",
    "FaultTolerantCosts",
    "FaultTolerantCount",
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
