"""`Prices` from the real circuit: from its two-qubit gates, from its T gates, or from a backend's durations."""

from collections.abc import Mapping
from typing import Any

from ... import checks
from ...analysis import Prices
from ...errors import WeakLoopError
from ..oracles import ProblemBase
from .counting import GateCosts, GateCount, gate_costs
from .fault_tolerant import FAULT_TOLERANT, FaultTolerantCosts

READOUT_GATES = 20
"""About how many two-qubit gates take as long as one measurement, by IBM's published figures."""


def _size(count: GateCount) -> float:
    return count.two_qubit_gates if count.microseconds is None else count.microseconds


def _reading(readout: object, default: float) -> float:
    given = checks.floats(default if readout is None else readout, "readout")
    checks.require(given, given >= 0, "readout", "not be negative")
    return checks.scalar(given, "readout")


def _prices(silent: float, measured: float, advance: float, reading: float, rotates_plane: bool) -> Prices:
    """The prices that make every kind of round come out at its size. `measured` is without its reading.

        2·call = the diffusion,   2·call + query = a silent round,   measurement = a measured round − a silent round.

    So a call carries half of the reflection about |0…0⟩ as well as A, and each attempt, whose first call needs none, is
    overpriced by that half. In a loop with a body of its own, the call is the step. The wait between shots is left out.
    """
    # What follows a round's reading is its calls. A transpiler may have made the whole silent round shorter than that.
    calls = min(advance, silent)
    return Prices(calls / 2 if rotates_plane else calls, silent - calls, max(measured - silent, 0) + reading)


def gate_prices(costs: GateCosts, readout: object = None) -> Prices:
    """The prices in two-qubit gates or in microseconds, with `readout` for a reading of the probe."""
    stated, silent, measured = _size(costs.readout), _size(costs.silent_round), _size(costs.measured_round)
    reading = _reading(readout, READOUT_GATES if costs.readout.microseconds is None else stated)
    return _prices(silent, measured - stated, measured - _size(costs.last_round), reading, costs.rotates_plane)


def t_gate_prices(costs: FaultTolerantCosts, readout: object = None, kappa: Any = None) -> Prices:
    """The prices in T gates, where a measurement has the strength `kappa` or a typical one."""
    measured = costs.measured_round if kappa is None else costs.round(checks.probability(kappa, "kappa"))
    silent, advance = costs.silent_round.total_t_gates, costs.round(1).total_t_gates - costs.last_round.total_t_gates
    return _prices(silent, measured.total_t_gates, advance, _reading(readout, 0), costs.rotates_plane)


def prices_of(problem: ProblemBase, backend: Any, options: Mapping[str, Any]) -> Prices:
    """`Problem.prices`."""
    known = ["readout", "max_helpers", *["precision", "kappa"] * (backend == FAULT_TOLERANT)]
    if unknown := sorted(set(options) - set(known)):
        raise WeakLoopError(
            'the only options of prices are readout and max_helpers, and with "fault-tolerant" also precision and '
            f"kappa, got {checks.shown(unknown)}."
        )
    readout, helpers = options.get("readout"), options.get("max_helpers")
    if backend == FAULT_TOLERANT:
        costs = gate_costs(problem, "fault-tolerant", max_helpers=helpers, precision=options.get("precision"))
        return t_gate_prices(costs, readout, options.get("kappa"))
    return gate_prices(gate_costs(problem, backend, max_helpers=helpers), readout)
