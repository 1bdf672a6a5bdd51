"""Each export, read and sampled by its own stack's local simulator, against an exact calculation: `make stacks`."""

import itertools
import json
import re
import runpy
from unittest import mock

import cirq
import numpy as np
import pennylane as qp
import pytest
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from cirq.contrib.qasm_import import circuit_from_qasm
from click.testing import CliRunner
from pytket.extensions.qiskit import AerBackend
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import pl_weakloop as wl
from pl_weakloop.circuits.export.dialects import DIALECTS
from pl_weakloop.circuits.export.standard import STANDARD_NAMES, StandardGate, spelled
from pl_weakloop.cli import main
from tests.helpers.exports import KINDS, LOOP, SILENT, STRENGTHS, assert_distributed_as, exact, exact_for_ever
from tests.helpers.reference import ROOT, assert_sampled_from


def on_qiskit(text, shots):
    return SamplerV2(seed=0).run([transpile(qasm3.loads(text), AerSimulator())], shots=shots).result()


def on_braket(text, shots):
    with mock.patch("numpy.random.default_rng", return_value=np.random.default_rng(0)):  # it takes no seed
        return LocalSimulator().run(Program(source=text), shots=shots).result()


def on_cirq(text, shots):
    return cirq.Simulator(seed=0).run(circuit_from_qasm(text), repetitions=shots)


def on_pytket(text, shots):
    backend = AerBackend()
    return backend.run_circuit(backend.get_compiled_circuit(circuit_from_qasm_str(text), 1), n_shots=shots, seed=0)


STACKS = {"qiskit": on_qiskit, "braket": on_braket, "cirq": on_cirq, "pytket": on_pytket}

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:qiskit_aer")
every_stack, every_kind = pytest.mark.parametrize("stack", STACKS), pytest.mark.parametrize("name", KINDS)


def sampled(stack, text, problem=None):
    run, shots = STACKS[stack], 2000
    if stack == "cirq" and "if (" in text:  # it then simulates shot by shot, and tests each condition with SymPy
        shots = 300 if "\ngate " in text else 30
    if stack == "braket" and "while (" in text:  # it simulates each branch from the start, at every reading
        shots = 150
    readout = wl.decode(run(text, shots), problem)
    assert readout.shots == shots
    return readout


@every_stack
@every_kind
@pytest.mark.parametrize("inline", [True, False])
def test_the_flat_form(stack, name, inline):
    kind = KINDS[name]()
    text = wl.to_qasm3(kind.problem, LOOP, len(STRENGTHS), inline=inline, dialect=stack)
    assert_distributed_as(sampled(stack, text), exact(kind, STRENGTHS))


@every_stack
def test_without_helpers(stack):
    kind = KINDS["marked"]()
    text = wl.to_qasm3(kind.problem, LOOP, len(STRENGTHS), dialect=stack, max_helpers=0)
    assert_distributed_as(sampled(stack, text), exact(kind, STRENGTHS))


@pytest.mark.parametrize("stack", ["qiskit", "braket"])
@every_kind
def test_the_while_form(stack, name):
    kind = KINDS[name]()
    text = wl.to_qasm3(kind.problem, LOOP, form="while", dialect=stack)
    assert_distributed_as(sampled(stack, text), exact_for_ever(kind))


@every_stack
@every_kind
def test_a_strategy(stack, name):
    kind, strengths = KINDS[name](), [[0], [], [0, 0], STRENGTHS[:1]]
    strategy = wl.Strategy([(SILENT, 1), (SILENT, 0), (SILENT, 1), (SILENT, 2), (LOOP, 1)])
    programs, order = wl.to_qasm3(kind.problem, strategy, dialect=stack)
    assert order == [0, 1, 0, 2, 3]
    for text, kappa in zip(programs, strengths, strict=True):
        assert_distributed_as(sampled(stack, text, kind.problem), exact(kind, kappa))


@every_stack
def test_a_walk(stack):
    walk = wl.walks.hypercube(3, [5])
    readout = sampled(stack, wl.to_qasm3(walk, LOOP, 3, dialect=stack))
    stops = -np.diff([1, *walk.survival(LOOP, 3)])
    assert_sampled_from(np.bincount(readout.stop_round, minlength=4), [1 - stops.sum(), *stops])
    assert {bits[:3] for bits in readout.counts} == {"101"}


@every_stack
def test_the_command_with_its_defaults(stack):
    line = f"export --marked 110 --for {stack} --json"
    printed = json.loads(CliRunner().invoke(main, line).stdout)
    assert set(sampled(stack, printed["qasm"]).strings) == {"110"}
    printed = json.loads(CliRunner().invoke(main, f"{line} --schedule restarts").stdout)
    problem = wl.Problem.from_marked("110")
    found = [sampled(stack, text, problem).found.mean() for text in printed["programs"]]
    assert np.prod([1 - found[index] for index in printed["order"]]) < 1e-6


@every_stack
def test_more_than_ten_wires_and_rounds_keep_their_order(stack):
    """Stacks sort their bits by name, which puts c10 before c2."""
    turn, schedule = [qp.RY(0.1, 0)], wl.schedules.from_strengths([0, 0.2] * 6)
    problem = wl.Problem.from_flag(turn, 0, range(12), reflection_wires=[0]).with_input([qp.X(2), qp.X(11)])
    readout = wl.decode(STACKS[stack](wl.to_qasm3(problem, schedule, 12, dialect=stack), 40))
    assert set(readout.counts) == {"101000000001"} and set(readout.stop_rounds) <= {2, 4, 6, 8, 10, 12}
    assert {10, 12} <= set(readout.stop_rounds)


def test_a_braket_circuit_that_has_lost_the_names_of_its_bits_is_refused():
    problem = wl.Problem.from_marked("110")
    (text,), _ = wl.to_qasm3(problem, wl.Strategy([(SILENT, 1)]), dialect="braket")
    with pytest.raises(wl.WeakLoopError, match="from_ir"):
        wl.decode(LocalSimulator().run(Circuit.from_ir(text), shots=1).result(), problem)


def test_a_large_program_loads():
    problem = wl.Problem.from_expression(" & ".join(f"(x{i} | ~x{i + 1})" for i in range(39)))
    text = wl.to_qasm3(problem, wl.schedules.constant(1e-12), 60, dialect="cirq")
    assert "gate contact" in text and len(circuit_from_qasm(text).all_measurement_key_names()) == 60 + 1 + 40
    assert circuit_from_qasm_str(text, maxwidth=40).n_bits == 60 + 1 + 40


def final_state(stack, gates, width):
    dialect, names = DIALECTS[stack], {index: f"q[{index}]" for index in range(width)}
    lines = [dialect.gate(gate, names) for gate in spelled(gates, dialect.gates)]
    if stack == "braket":
        text = "\n".join([f"qubit[{width}] q;", *lines, "#pragma braket result state_vector"])
        return LocalSimulator().run(Program(source=text), shots=0).result().values[0]
    text = "\n".join([*dialect.opening, f"qreg q[{width}];", *lines, ""])
    if stack == "cirq":
        return circuit_from_qasm(text).final_state_vector(dtype=complex)
    return circuit_from_qasm_str(text).get_statevector()


# Braket has other kernels above 10 qubits.
@pytest.mark.parametrize(("stack", "width"), [("braket", 4), ("braket", 12), ("cirq", 4), ("pytket", 4)])
@pytest.mark.parametrize("name", sorted(STANDARD_NAMES))
def test_each_gate_means_the_same_on_any_qubits(stack, width, name):
    model, gates = get_standard_gate_name_mapping()[name], []
    for k, qubits in enumerate(itertools.permutations([0, 1, 2, width - 1], model.num_qubits)):
        gates += [StandardGate("ry", (qubit,), (0.3 + k + qubit / 3,)) for qubit in range(width)]
        gates.append(StandardGate(name, qubits, (0.7,) * len(model.params)))
    circuit = QuantumCircuit(width)
    for gate in gates:
        getattr(circuit, gate.name)(*gate.angles, *gate.qubits)
    assert Statevector(circuit).reverse_qargs().equiv(final_state(stack, gates, width))


def test_the_manuals_code(tmp_path):
    """The main tests leave out the blocks marked `py`, which need the stacks."""
    blocks = re.findall(r"^```(?:py|python)\n(.*?)^```", (ROOT / "docs/export.md").read_text("utf-8"), re.S | re.M)
    (script := tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
    assert {"LocalSimulator", "cirq", "AerBackend"} <= set(runpy.run_path(str(script)))
