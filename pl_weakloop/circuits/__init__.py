"""The loop on PennyLane: problems, templates, the device, `search`, noise and export."""

from .compiled import CompiledLoop
from .device import WeakLoopQubit
from .device_loop import DeviceLoop, ShotGradient
from .loop import WeakLoop, WeakMeasurement
from .noise import Noise
from .problem import Problem, Resources
from .qasm import to_qasm3
from .results import SearchResult
from .rotation import Diffusion, GroverRotation, Oracle, Preparation
from .searching import search

__all__ = [
    "CompiledLoop",
    "DeviceLoop",
    "Diffusion",
    "GroverRotation",
    "Noise",
    "Oracle",
    "Preparation",
    "Problem",
    "Resources",
    "SearchResult",
    "ShotGradient",
    "WeakLoop",
    "WeakLoopQubit",
    "WeakMeasurement",
    "search",
    "to_qasm3",
]
