"""What a Qiskit backend's stated errors and durations mean for each part of a shot."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ...analysis import Prices
from ...models.forecasts import Machine
from ...models.machine import Fidelities
from ..export import providers
from ..export.transpiling import Transpiled
from ..resources.counting import longest_path, placed_gates
from ..templates import Instruction, Piece, Program, Read

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

_ANGLE = 0.7  # stands for any turn of the probe
# A gate's stated error is its average infidelity. A two-qubit gate errs 5/4 as often as that, but not every error
# spoils the shot. This factor is fitted to searches of 4 and 5 bits on FakeKingston, FakeTorino and FakeSherbrooke.
_HARM = 1.15
_LEAST_TIME = 1e-9  # of a round, so that a shorter attempt wins a tie where no durations are stated


class _Part(NamedTuple):
    """Some gates or readings: the chance that none errs, and the seconds of their longest path."""

    fidelity: float
    seconds: float


def _part(backend: "BackendV2", operations: Iterable[tuple[str, tuple[int, ...]]]) -> _Part:
    fidelity, timed = 1.0, []
    for name, qubits in operations:
        stated = backend.target[name].get(qubits) if name in backend.target else None
        error, seconds = (getattr(stated, key, None) or 0 for key in ("error", "duration"))
        if not name.startswith("measure"):  # no gate does better than its qubits' decay allows
            error = max(_HARM * error, 1 - _undecayed(backend, qubits, seconds))
        fidelity *= max(1 - error, 0)
        timed.append((qubits, seconds))
    return _Part(fidelity, longest_path(timed))


def _undecayed(backend: "BackendV2", qubits: Iterable[int], seconds: float) -> float:
    """The process fidelity of qubits after so long, by the T1 and T2 that are stated for them."""
    known = backend.target.qubit_properties
    times = ((getattr(known[qubit], "t1", None), getattr(known[qubit], "t2", None)) for qubit in qubits if known)
    return math.prod((1 + math.exp(-seconds / t1) + 2 * math.exp(-seconds / t2)) / 4 for t1, t2 in times if t1 and t2)


def stated_machine(program: Program, blocks: Transpiled, backend: "BackendV2", shot_seconds: float) -> Machine:
    """The fidelities of a program's transpiled pieces, and their prices in seconds, with `shot_seconds` for each shot.

    It has no fidelities if the backend states no errors for them.
    """

    def gates(instructions: list[Instruction]) -> _Part:
        steps = (step for step in instructions if not isinstance(step, Read))
        return _part(backend, (gate for step in steps for gate in placed_gates(blocks, step)))

    one, data = program.round, blocks.layout[: len(program.problem.wires)]
    prepare, silent, advance = gates([Piece.PREPARE]), gates(one.silent()), gates([Piece.ADVANCE])
    coupling = gates([*one.coupling(_ANGLE, _ANGLE)])
    reading = _part(backend, [(blocks.reading, (blocks.layout[-1],))])
    result = _part(backend, [("measure", (qubit,)) for qubit in data])
    waiting = () if providers.is_simulator(backend) else data  # a simulator lets idle qubits wait unharmed
    fidelities = Fidelities(
        ends=prepare.fidelity * result.fidelity,
        silent=silent.fidelity,
        coupling=coupling.fidelity,
        reading=reading.fidelity * _undecayed(backend, waiting, reading.seconds),
        advance=advance.fidelity,
        closing=coupling.fidelity * reading.fidelity if program.closes else 1.0,
    )
    prices = Prices(
        max(silent.seconds, _LEAST_TIME) / 2,
        measurement=max(coupling.seconds + reading.seconds + advance.seconds - silent.seconds, _LEAST_TIME),
        restart=shot_seconds + prepare.seconds + result.seconds + program.closes * coupling.seconds,
    )
    if fidelities == Fidelities():
        return Machine(prices)
    # Unless the start is uniform, p does not tell how many strings are solutions. There is at least one.
    return Machine(prices, fidelities._replace(luck=1.0 if program.problem.uniform else 0.5 ** len(data)))
