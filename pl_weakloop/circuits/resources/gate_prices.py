"""`Prices` from the real circuit: from its two-qubit gates, or from a backend's durations."""

from ... import checks
from ...analysis import Prices
from .counting import GateCosts, GateCount

READOUT_GATES = 20
"""About how many two-qubit gates take as long as one measurement, by IBM's published figures."""


def _size(count: GateCount) -> float:
    return count.two_qubit_gates if count.microseconds is None else count.microseconds


def gate_prices(costs: GateCosts, readout: object = None) -> Prices:
    """The prices that make every kind of round come out as in `costs`, with `readout` for a reading of the probe.

        2·call = the diffusion,   2·call + query = a silent round,   measurement = a measured round − a silent round.

    So a call carries half of the reflection about |0…0⟩ as well as A, and each attempt, whose first call needs none, is
    overpriced by that half. In a loop with a body of its own, the call is the step. The wait between shots is left out.
    """
    stated, silent, measured = _size(costs.readout), _size(costs.silent_round), _size(costs.measured_round)
    reading = READOUT_GATES if costs.readout.microseconds is None else stated
    if readout is not None:
        given = checks.floats(readout, "readout")
        checks.require(given, given >= 0, "readout", "not be negative")
        reading = checks.scalar(given, "readout")
    # What follows a round's reading is its calls. A transpiler may have made the whole silent round shorter than that.
    calls = min(measured - _size(costs.last_round), silent)
    return Prices(
        calls / 2 if costs.rotates_plane else calls, silent - calls, max(measured - stated - silent, 0) + reading
    )
