"""How each stack spells the statements of a program, and where its results keep each reading."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import ClassVar

from .dynamic import RESULT
from .standard import STANDARD_NAMES, StandardGate

_LAYOUT = "// The bits of b are, in order:"


def block(opening: str, body: list[str]) -> list[str]:
    """Statements in braces."""
    return [f"{opening} {{", *(f"  {line}" for line in body), "}"]


class Dialect:
    """OpenQASM 3 as both Qiskit and PennyLane read it. The other dialects override what differs.

    A reading goes into a `bit[1]` register, as Qiskit's Samplers drop plain bits, and is tested as `c1 == 0`, as
    PennyLane cannot index it. Each qubit is declared alone, as PennyLane cannot read a register of them.

    Args:
        readings: the names of the one-bit registers, in order.
        wires: the size of the register `RESULT`, which comes last.
    """

    opening: ClassVar[tuple[str, ...]] = ("OPENQASM 3.0;", 'include "stdgates.inc";')
    qubit: ClassVar[str] = "q{}"
    gates: ClassVar[frozenset[str]] = STANDARD_NAMES
    """The gates of stdgates.inc that the stack has."""
    renamed: ClassVar[Mapping[str, str]] = {}
    """Its names for them, where they differ."""
    starts_at_zero: ClassVar[bool] = False
    """Whether new qubits are in |0⟩. OpenQASM 3 leaves that to the stack."""
    has_blocks: ClassVar[bool] = True
    """Whether a condition can guard several statements, as an `if` or as a `while`."""
    runs_on_ibm: ClassVar[bool] = True
    widest_gate: ClassVar[float] = math.inf
    """The most qubits that a defined gate may have."""

    def __init__(self, readings: Iterable[str], wires: int) -> None:
        self.registers = {**dict.fromkeys(readings, 1), RESULT: wires}

    @classmethod
    def gate(cls, gate: StandardGate, qubit: Mapping[int, str]) -> str:
        """A gate's statement, on qubits with these names."""
        # OpenQASM 2 wants a point in every real number, so 1e-05 becomes 1.0e-05.
        angles = ", ".join(re.sub(r"^(-?\d)e", r"\1.0e", repr(angle)) for angle in gate.angles)
        name = cls.renamed.get(gate.name, gate.name)
        return f"{name}{f'({angles})' if angles else ''} {', '.join(qubit[index] for index in gate.qubits)};"

    def declarations(self, width: int) -> list[str]:
        """The qubits, and then the bits."""
        bits = (f"bit[{size}] {name};" for name, size in self.registers.items())
        return [*(f"qubit q{index};" for index in range(width)), *bits]

    def measure(self, qubit: str, register: str, index: int = 0) -> str:
        """Read a qubit into a bit of a register."""
        return f"{register}[{index}] = measure {qubit};"

    def is_zero(self, reading: str) -> str:
        """The condition that a reading gave 0."""
        return f"{reading} == 0"

    def unless(self, reading: str, gates: list[str]) -> list[str]:
        """Gates that are skipped if a reading gave 1."""
        return block(f"if ({self.is_zero(reading)})", gates)


class Braket(Dialect):
    """OpenQASM 3 for Braket's local simulator, which has its own gates and reports one register of bits, unnamed.

    A result carries its program's text, so a comment there names the bits for `braket_bits`.
    """

    opening = ("OPENQASM 3.0;",)
    qubit, starts_at_zero, runs_on_ibm = "q[{}]", True, False
    # It has these four only through `ctrl @`, which its simulator 1.41 gets wrong, in silence, on some pairs of qubits.
    gates = STANDARD_NAMES - {"ch", "crx", "cry", "crz"}
    renamed: ClassVar[Mapping[str, str]] = {
        **{"sdg": "si", "tdg": "ti", "sx": "v", "p": "phaseshift"},
        **{"cp": "cphaseshift", "cx": "cnot", "ccx": "ccnot"},
    }

    def __init__(self, readings: Iterable[str], wires: int) -> None:
        super().__init__(readings, wires)
        self._first = {name: index for index, name in enumerate(self.registers)}

    def declarations(self, width: int) -> list[str]:
        names = (f"{name}[{index}]" for name, size in self.registers.items() for index in range(size))
        return [f"qubit[{width}] q;", " ".join([_LAYOUT, *names]), f"bit[{sum(self.registers.values())}] b;"]

    def measure(self, qubit: str, register: str, index: int = 0) -> str:
        return f"b[{self._first[register] + index}] = measure {qubit};"

    def is_zero(self, reading: str) -> str:
        return f"b[{self._first[reading]}] == 0"


def braket_bits(program: str) -> list[tuple[str, int]]:
    """The register and index that each bit of a Braket program stands for. Empty if the program is not ours."""
    layout = re.search(f"^{_LAYOUT}.*", program, re.MULTILINE)
    return [(name, int(index)) for name, index in re.findall(r"(\w+)\[(\d+)\]", layout[0] if layout else "")]


class Version2(Dialect):
    """OpenQASM 2, for Cirq and pytket. An `if` guards one gate, and there is no loop."""

    opening = ("OPENQASM 2.0;", 'include "qelib1.inc";')
    qubit, starts_at_zero, has_blocks, runs_on_ibm = "q[{}]", True, False, False
    renamed: ClassVar[Mapping[str, str]] = {"p": "u1", "cp": "cu1"}
    widest_gate = 32  # Cirq's importer hands a gate's operands to numpy.broadcast, which takes no more in NumPy 1

    def declarations(self, width: int) -> list[str]:
        return [f"qreg q[{width}];", *(f"creg {name}[{size}];" for name, size in self.registers.items())]

    def measure(self, qubit: str, register: str, index: int = 0) -> str:
        return f"measure {qubit} -> {register}[{index}];"

    def unless(self, reading: str, gates: list[str]) -> list[str]:
        return [f"if ({self.is_zero(reading)}) {gate}" for gate in gates]


DIALECTS: dict[str, type[Dialect]] = {"qiskit": Dialect, "braket": Braket, "cirq": Version2, "pytket": Version2}
