"""The exports for Braket, Cirq and pytket, and of strategies, on Aer. `make stacks` runs each on its own stack."""

import re
import sys
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import Problem, Strategy, decode, schedules
from tests.helpers.exports import KINDS, LOOP, SILENT, STRENGTHS, assert_distributed_as, exact, exact_for_ever
from tests.helpers.reference import assert_sampled_from, extra

BRAKET_GATES = """include "stdgates.inc";
gate cnot a, b { cx a, b; } gate ccnot a, b, c { ccx a, b, c; } gate si a { sdg a; } gate ti a { tdg a; }
gate v a { sx a; } gate phaseshift(x) a { p(x) a; } gate cphaseshift(x) a, b { cp(x) a, b; }"""


class Bit(NamedTuple):
    reg_name: str
    index: tuple


@pytest.fixture
def run(monkeypatch):
    """Run a program on Aer, and give its shots in a stand-in for the result class of the dialect's stack."""
    qiskit, aer = extra("qiskit"), extra("qiskit_aer")

    def stand_in(module, name, **fields):
        monkeypatch.setitem(sys.modules, module, SimpleNamespace(**{name: type(name, (SimpleNamespace,), {})}))
        return getattr(sys.modules[module], name)(**fields)

    def sample(dialect, text, shots=400):
        if dialect == "braket":
            assert "include" not in text and not re.search(r"^ *(cx|ccx|sdg|tdg|reset|ctrl|cry)\b", text, re.MULTILINE)
            readable = re.sub(r"\((b\[\d+\]) == 0\)", r"(!\1)", text.replace(";", f";{BRAKET_GATES}", 1))
            circuit = extra("qiskit.qasm3").loads(readable)
        elif dialect == "qiskit":
            circuit = extra("qiskit.qasm3").loads(text)
        else:
            qasm2 = extra("qiskit.qasm2")
            circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS, strict=True)
        circuit = qiskit.transpile(circuit, aer.AerSimulator(), optimization_level=0)
        result = extra("qiskit_aer.primitives").SamplerV2(seed=0).run([circuit], shots=shots).result()
        arrays = {name: bits.to_bool_array("little").astype(int) for name, bits in result[0].data.items()}
        columns = {Bit(name, (i,)): column for name, bits in arrays.items() for i, column in enumerate(bits.T)}
        if dialect == "braket":
            metadata = SimpleNamespace(action=SimpleNamespace(source=text))
            fields = {"measurements": arrays["b"], "additional_metadata": metadata}
            return stand_in("braket.tasks", "GateModelQuantumTaskResult", **fields)
        if dialect == "cirq":
            keyed = {f"{name}_{i}": column[:, None] for (name, (i,)), column in columns.items()}
            return stand_in("cirq", "Result", measurements=dict(sorted(keyed.items())))
        if dialect == "pytket":
            fields = {"get_bitlist": lambda: sorted(columns)}
            fields["get_shots"] = lambda bits: np.column_stack([columns[bit] for bit in bits])
            return stand_in("pytket.backends.backendresult", "BackendResult", **fields)
        return result

    return sample


@pytest.mark.parametrize(
    ("name", "dialect", "inline"),
    [(name, ["braket", "cirq", "pytket", "qiskit"][k % 4], k % 3 == 1) for k, name in enumerate(KINDS)],
)
def test_the_flat_form(run, name, dialect, inline):
    kind = KINDS[name]()
    text = wl.to_qasm3(kind.problem, LOOP, len(STRENGTHS), dialect=dialect, inline=inline)
    assert_distributed_as(decode(run(dialect, text)), exact(kind, STRENGTHS))


def test_brakets_while_form(run):
    kind = KINDS["flag"]()
    text = wl.to_qasm3(kind.problem, LOOP, form="while", dialect="braket")
    assert_distributed_as(decode(run("braket", text)), exact_for_ever(kind))


@pytest.mark.parametrize("dialect", ["braket", "cirq", "pytket"])
def test_bits_keep_their_order_past_ten(run, dialect):
    problem = Problem.from_flag([qp.X(0), qp.X(10), qp.X(11)], 0, range(12))
    (text,), _ = wl.to_qasm3(problem, Strategy([(SILENT, 0)]), dialect=dialect)
    assert decode(run(dialect, text, 3), problem).counts == {"100000000011": 3}


def test_a_wide_piece_is_defined_in_parts_with_the_same_gates():
    qasm2, problem = extra("qiskit.qasm2"), Problem.from_marked("10" * 20)
    texts = [wl.to_qasm3(problem, schedules.constant(0), 1, dialect="cirq", inline=inline) for inline in (True, False)]
    whole, defined = (qasm2.loads(text) for text in texts)
    assert max(len(step.qubits) for step in defined.data) <= 32 and "rotate_1" in defined.count_ops()
    assert defined.decompose(["prepare*", "rotate*", "contact*"]) == whole


def test_a_small_angle_is_valid_in_version_2(run):
    text = wl.to_qasm3(KINDS["flag"]().problem, schedules.constant(1e-40), 1, dialect="cirq")
    assert "ry(1.0e-20)" in text and not decode(run("cirq", text, 3)).stop_rounds


@pytest.mark.parametrize(("name", "dialect"), [("formula", "qiskit"), ("phase", "braket"), ("body", "cirq")])
def test_a_strategy_gives_plain_circuits(run, name, dialect):
    kind, strategy = KINDS[name](), Strategy([(SILENT, 1), (SILENT, 2), (SILENT, 1), (LOOP, 1)])
    programs, order = wl.to_qasm3(kind.problem, strategy, dialect=dialect)
    assert order == [0, 1, 0, 2] and "Circuit 0, for attempts 1, 3 of 4." in programs[0]
    assert ["if (" in text for text in programs] == [False, False, True]
    assert programs[0].count("measure ") == np.log2(len(kind.start)) + (name == "phase")  # it has no classical check
    for text, strengths in zip(programs, [[0], [0, 0], STRENGTHS[:1]], strict=True):
        assert_distributed_as(decode(run(dialect, text), kind.problem), exact(kind, strengths))


def test_a_plain_circuit_has_no_probe_and_needs_the_problem(run):
    problem = Problem.from_marked("10")
    (text,), _ = wl.to_qasm3(problem, Strategy([(SILENT, 1)]))
    assert text.count("qubit q") == 2 and "reset" not in text
    result = run("qiskit", text, 5)
    assert decode(result, problem).counts == {"10": 5}
    with pytest.raises(wl.WeakLoopError, match=r"decode\(result, problem\)"):
        decode(result)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 4), min_size=1, max_size=5), st.none() | st.integers(0, 30))
def test_the_order_spells_out_the_strategy(lengths, budget):
    silences = [SILENT, schedules.from_strengths([0] * 4 + [0.5])]  # alike for as long as an attempt lasts
    strategy = Strategy([(silences[k % 2], rounds) for k, rounds in enumerate(lengths)])
    programs, order = wl.to_qasm3(Problem.from_marked("101"), strategy, budget, inline=False)
    expected, left = [], sum(lengths) + len(lengths) - 1 if budget is None else budget
    while left >= 0:
        expected.append(min(lengths[len(expected) % len(lengths)], left))
        left -= expected[-1] + 1
    assert [programs[index].count("\nrotate ") for index in order] == expected and len(programs) == len(set(expected))


@pytest.mark.parametrize("bits", [1, 3, 6])
def test_restarts_find_a_solution_whatever_the_count(bits):
    programs, order = wl.to_qasm3(Problem.from_marked("1" * bits), "restarts", inline=False, dialect="pytket")
    assert not any("if (" in text or "found" in text for text in programs)
    turns = np.array([2 * programs[index].count("\nrotate ") + 1 for index in order])
    theta = np.arcsin(np.sqrt(np.arange(1, 2**bits + 1) / 2**bits))
    assert np.prod(np.cos(np.outer(theta, turns)) ** 2, axis=1).max() <= 1e-6


def test_restarts_with_no_bound_on_p_say_so():
    with pytest.warns(wl.WeakLoopWarning, match="nothing bounds p.*max_rounds"):
        wl.to_qasm3(KINDS["flag"]().problem, "restarts")


def sampled(circuit, shots=400):
    return extra("qiskit_aer.primitives").SamplerV2(seed=0).run([circuit], shots=shots).result()


@pytest.mark.parametrize(("name", "closes"), [("start", None), ("start", True), ("start", False), ("phase", None)])
def test_a_strategy_as_qiskit_circuits(name, closes):
    extra("qiskit")
    kind, strategy = KINDS[name](), Strategy([(SILENT, 1), (LOOP, 1), (SILENT, 1)])
    (plain, loop), order = wl.to_qiskit(kind.problem, strategy, backend="aer", closes=closes)
    assert order == [0, 1, 0] and "if_else" not in plain.count_ops() and "if_else" in loop.count_ops()
    assert [register.name for register in plain.cregs] == ["found"] * (closes or name == "phase") + ["result"]
    assert_distributed_as(decode(sampled(plain), kind.problem), exact(kind, [0]))
    assert_distributed_as(decode(sampled(loop), kind.problem), exact(kind, STRENGTHS[:1]))


def test_restarts_suit_a_backend_with_no_feedback():
    backend = extra("qiskit_ibm_runtime.fake_provider").FakeLimaV2()
    circuits, _ = wl.to_qiskit(Problem.from_marked("10"), "restarts", backend=backend)
    assert all(set(circuit.count_ops()) <= set(backend.operation_names) for circuit in circuits)
    assert decode(sampled(circuits[1], 5), Problem.from_marked("10")).counts == {"10": 5}


def test_a_loop_with_no_closing_measurement_is_decoded_with_a_warning():
    extra("qiskit")
    problem = Problem.from_marked("10")
    result = sampled(wl.to_qiskit(problem, schedules.from_strengths([0, 0.5]), 2, closes=False))
    for part in (result, result[0]):
        with pytest.warns(wl.WeakLoopWarning, match="finds more"):
            stopped = decode(part).found
    assert_sampled_from([stopped.sum(), (~stopped).sum()], [0.5, 0.5])
    assert decode(result, problem).found.sum() > stopped.sum()


def test_a_foreign_result_is_refused(run):
    with pytest.raises(wl.WeakLoopError, match=r"to_qasm3.*Program\(source=text\)"):
        decode(run("braket", "OPENQASM 3.0; qubit q; bit[1] b; b[0] = measure q;", 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dialect": "quil"}, "one of qiskit, braket, cirq, pytket"),
        ({"dialect": "cirq", "form": "while"}, "no while loop"),
        ({"schedule": "restarts", "form": "while"}, "does not restart"),
        ({"schedule": Strategy([(SILENT, 0)]), "max_rounds": 10**8}, "100,000,001 attempts"),
        ({"schedule": Strategy([(SILENT, 60_000), (SILENT, 60_001)]), "max_rounds": 120_002}, "120,001 rounds"),
        ({"max_helpers": -1}, "max_helpers"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.to_qasm3(Problem.from_marked("10"), **options)
