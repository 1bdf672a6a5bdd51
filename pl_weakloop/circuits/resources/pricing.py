"""`Prices` from the real circuit: from its two-qubit gates, or from a backend's durations."""

from typing import TYPE_CHECKING

from ... import checks
from ...analysis import Prices
from ...conventions import NumberLike
from ...errors import WeakLoopError
from ..problems import Problem
from .counting import GateCount, gate_costs

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

READOUT_GATES = 20
"""About how many two-qubit gates take as long as one measurement, by IBM's published figures."""


def _size(count: GateCount) -> float:
    return count.two_qubit_gates if count.microseconds is None else count.microseconds


def prices(
    problem: Problem,
    backend: "BackendV2 | str | None" = None,
    *,
    readout: NumberLike | None = None,
    **unknown: object,
) -> Prices:
    """What a call, a query and a measurement cost in the real circuit. `Prices.of` and `Problem.prices` come here.

    The prices make every round come out right, by the figures of `gate_costs`:

        2·call = the diffusion,   2·call + query = a silent round,   measurement = a measured round − a silent round.

    So a call carries half of the reflection about |0…0⟩ as well as A, and each attempt, whose first call needs none, is
    overpriced by that half. In a loop with a body of its own, the call is the step. The wait between shots is in no
    price.

    Args:
        problem: what to search for.
        backend: a Qiskit backend that states its durations, or a name such as "fake_torino". The unit is then the
            microsecond. By default it is the two-qubit gate.
        readout: the price of reading the probe and branching on the result, in that unit. The default is 20 gates,
            or the backend's time for a measurement. No backend states the time of a branch, so add it if you know it.
        **unknown: refused.

    Returns:
        The prices.

    Raises:
        WeakLoopError: if the backend states no durations, or `readout` is negative.

    Example:
        >>> prices(Problem.from_marked("101"))
        Prices(call=3.0, query=6.0, measurement=38.0)
    """
    if unknown:
        raise WeakLoopError(f"the only option of prices is readout, got {checks.shown(sorted(unknown))}.")
    if readout is not None:
        given = checks.floats(readout, "readout")
        checks.require(given, given >= 0, "readout", "not be negative")
        readout = checks.scalar(given, "readout")
    costs = gate_costs(problem, backend)
    stated, silent = _size(costs.readout), _size(costs.silent_round)
    if readout is None:
        readout = READOUT_GATES if backend is None else stated
    measured = _size(costs.measured_round)
    # What follows a round's reading is its calls. A transpiler may have made the whole silent round shorter than that.
    calls = min(measured - _size(costs.last_round), silent)
    return Prices(
        calls / 2 if costs.rotates_plane else calls, silent - calls, max(measured - stated - silent, 0) + readout
    )
