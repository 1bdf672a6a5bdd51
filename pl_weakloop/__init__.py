"""Amplitude amplification that stops by itself: weakly measured loops for PennyLane.

After Wang Fang and Chris Heunen, "Weakly Measured Loops for Quantum Amplitude Amplification".
Names load on first use, so importing the package loads none of torch, PennyLane and numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__
from .errors import LimitError, MissingExtraError, WeakLoopError, WeakLoopWarning

if TYPE_CHECKING:
    from . import (
        algorithms,
        analysis,
        baselines,
        circuits,
        formulas,
        inference,
        learn,
        limits,
        processes,
        report,
        schedules,
        theory,
    )
    from .algorithms import find_all, maximize, minimize, search
    from .analysis import Prices, expected_cost, failure_probability, survival, truncated_cost
    from .circuits import (
        CompiledLoop,
        DeviceLoop,
        GroverRotation,
        Noise,
        Problem,
        QiskitBackend,
        WeakLoop,
        WeakMeasurement,
        decode,
        gate_costs,
        self_stopping,
        to_qasm3,
        to_qiskit,
    )
    from .inference import Belief
    from .processes import Process, walks
    from .report import compare
    from .schedules import Schedule, load, save, universal

__all__ = [
    "Belief",
    "CompiledLoop",
    "DeviceLoop",
    "GroverRotation",
    "LimitError",
    "MissingExtraError",
    "Noise",
    "Prices",
    "Problem",
    "Process",
    "QiskitBackend",
    "Schedule",
    "WeakLoop",
    "WeakLoopError",
    "WeakLoopWarning",
    "WeakMeasurement",
    "__version__",
    "algorithms",
    "analysis",
    "baselines",
    "circuits",
    "compare",
    "decode",
    "expected_cost",
    "failure_probability",
    "find_all",
    "formulas",
    "gate_costs",
    "inference",
    "learn",
    "limits",
    "load",
    "maximize",
    "minimize",
    "processes",
    "report",
    "save",
    "schedules",
    "search",
    "self_stopping",
    "survival",
    "theory",
    "to_qasm3",
    "to_qiskit",
    "truncated_cost",
    "universal",
    "walks",
]

_EXPORTS = {
    "algorithms": "find_all maximize minimize search",
    "analysis": "Prices expected_cost failure_probability survival truncated_cost",
    "baselines": "",
    "circuits": (
        "CompiledLoop DeviceLoop GroverRotation Noise Problem QiskitBackend WeakLoop WeakMeasurement "
        "decode gate_costs self_stopping to_qasm3 to_qiskit"
    ),
    "formulas": "",
    "inference": "Belief",
    "learn": "",
    "limits": "",
    "processes": "Process walks",
    "report": "compare",
    "schedules": "Schedule load save universal",
    "theory": "",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for module, names in _EXPORTS.items():
            if name == module or name in names.split():
                home = import_module(f".{module}", __name__)
                globals()[name] = home if name == module else getattr(home, name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
