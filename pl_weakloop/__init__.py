"""Amplitude amplification that stops by itself: weakly measured loops for PennyLane.

After Wang Fang and Chris Heunen, "Weakly Measured Loops for Quantum Amplitude Amplification".
Names load on first use, so importing the package loads none of torch, PennyLane and numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import LimitError, MissingExtraError, WeakLoopError, WeakLoopWarning

if TYPE_CHECKING:
    from . import analysis, baselines, circuits, learn, limits, report, schedules, theory
    from .algorithms import search
    from .analysis import Prices, expected_cost, failure_probability, survival
    from .circuits import (
        CompiledLoop,
        DeviceLoop,
        GroverRotation,
        Noise,
        Problem,
        WeakLoop,
        WeakMeasurement,
        to_qasm3,
    )
    from .report import compare
    from .schedules import Schedule, load, save, universal

__all__ = [
    "CompiledLoop",
    "DeviceLoop",
    "GroverRotation",
    "LimitError",
    "MissingExtraError",
    "Noise",
    "Prices",
    "Problem",
    "Schedule",
    "WeakLoop",
    "WeakLoopError",
    "WeakLoopWarning",
    "WeakMeasurement",
    "__version__",
    "analysis",
    "baselines",
    "circuits",
    "compare",
    "expected_cost",
    "failure_probability",
    "learn",
    "limits",
    "load",
    "report",
    "save",
    "schedules",
    "search",
    "survival",
    "theory",
    "to_qasm3",
    "universal",
]

_EXPORTS = {
    "algorithms": "search",
    "analysis": "Prices expected_cost failure_probability survival",
    "baselines": "",
    "circuits": "CompiledLoop DeviceLoop GroverRotation Noise Problem WeakLoop WeakMeasurement to_qasm3",
    "learn": "",
    "limits": "",
    "report": "compare",
    "schedules": "Schedule load save universal",
    "theory": "",
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name == module or name in names.split():
            home = import_module(f".{module}", __name__)
            globals()[name] = home if name == module else getattr(home, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
