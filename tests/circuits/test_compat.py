"""Each test shows what PennyLane lacks or gets wrong. When one fails, its workaround in circuits/compat.py can go."""

import numpy as np
import pennylane as qp
import pytest

from tests.helpers.reference import extra


def on_default_qubit(circuit, **options):
    return qp.QNode(circuit, qp.device("default.qubit", seed=0), **options)()


def test_sortable_label_as_drawing_cannot_order_mixed_labels():
    def circuit():
        qp.cond(qp.measure("probe"), qp.CNOT)([0, "probe"])

    with pytest.raises(TypeError):
        qp.draw(circuit)()


def test_unrecorded_as_pausing_capture_turns_it_on():
    extra("jax")
    try:
        with qp.capture.pause():
            pass
        assert qp.capture.enabled()
    finally:
        qp.capture.disable()


def test_uncaptured_and_emit_as_a_captured_operator_is_opaque_and_cannot_be_applied():
    jax, gate = extra("jax"), qp.H(0)
    qp.capture.enable()
    try:
        with pytest.raises(AttributeError):
            jax.make_jaxpr(lambda: qp.H(0).wires)()
        with pytest.raises(RuntimeError):
            jax.make_jaxpr(lambda: qp.apply(gate))()
    finally:
        qp.capture.disable()


def test_recorded_operators_as_only_the_innermost_recording_is_public():
    with qp.queuing.AnnotatedQueue():
        qp.H(0)
        with qp.queuing.AnnotatedQueue():
            assert not qp.QueuingManager.active_context().queue


def test_compare_through_as_qp_equal_ignores_its_tolerance_in_hyperparameters():
    class Holder(qp.operation.Operation):
        def __init__(self, op):
            self._hyperparameters = {"held": op}
            super().__init__(wires=op.wires)

    assert not qp.equal(Holder(qp.RX(0.5, 0)), Holder(qp.RX(0.501, 0)), atol=0.1)


def test_on_standard_wires_as_a_shadow_keeps_its_old_wires():
    assert qp.Z(0) == qp.shadow_expval(qp.Z(0)).map_wires({0: 1}).H


def test_own_generator_and_takes_snapshots_as_both_are_private():
    assert not [name for name in dir(qp.device("default.qubit")) if name in ("rng", "seed", "debugger")]


def test_fresh_key_as_a_jax_key_repeats_every_execution():
    node = qp.QNode(lambda: qp.sample(qp.X(0)), qp.device("default.qubit", seed=extra("jax").random.key(0)), shots=60)
    assert np.array_equal(node(), node())


def test_executing_device_as_default_mixed_defers_whatever_it_is_told():
    def circuit():
        qp.cond(qp.measure(0), qp.X)(1)
        return qp.sample(wires=1)

    node = qp.QNode(circuit, qp.device("default.mixed"), mcm_method="one-shot", shots=1)
    (tape,), _ = qp.workflow.construct_batch(node, level="device")()
    assert not any(isinstance(op, qp.ops.MidMeasure) for op in tape.operations)


def test_padding_as_tree_traversal_cuts_a_lone_result():
    def circuit():
        qp.H(0)
        reading = qp.measure(0)
        return qp.probs([0]), qp.expval(reading)

    assert np.shape(on_default_qubit(circuit, mcm_method="tree-traversal")[0]) != (2,)


def test_the_warning_as_tree_traversal_misweighs_postselection():
    def circuit():
        qp.H(0)
        qp.cond(qp.measure(0), qp.RY, qp.RX)(1.0, 1)
        qp.CRY(1.5, [0, 1])
        qp.measure(1, postselect=1)
        return qp.expval(qp.Z(0))

    assert on_default_qubit(circuit, mcm_method="tree-traversal") != pytest.approx(on_default_qubit(circuit), abs=0.1)


def test_the_checks_on_lists_as_they_take_no_processed_value_and_deferral_merges_repeats():
    def circuit():
        reading = qp.measure(0)
        with pytest.raises(qp.exceptions.QuantumFunctionError):
            qp.counts([reading, ~reading])
        return qp.probs(op=[reading, reading])

    assert on_default_qubit(circuit).shape == (2,)


def test_exact_state_prep_as_the_cache_confuses_long_vectors():
    one, other = (qp.tape.QuantumScript([qp.StatePrep(np.eye(1, 1024, k)[0], range(10))]) for k in (500, 501))
    assert one.hash == other.hash


def test_the_refusal_and_the_last_reading_as_catalyst_draws_all_shots_from_one_run_of_a_nested_measurement():
    extra("catalyst")

    @qp.qjit(seed=0)
    @qp.qnode(qp.device("lightning.qubit", wires=1), shots=100)
    def circuit():
        qp.H(0)
        qp.for_loop(1)(lambda _: (qp.measure(0), None)[1])()
        return qp.sample(wires=0)

    assert len(np.unique(circuit())) == 1


def test_in_compiled_block_as_a_for_loop_hides_the_circuit_around_it():
    extra("catalyst")
    depths = []

    def circuit():
        qp.for_loop(1)(lambda _: depths.append(len(qp.QueuingManager._active_contexts)))()
        return qp.probs([0])

    qp.qjit(qp.QNode(circuit, qp.device("lightning.qubit", wires=1)), target="mlir")
    assert depths == [1]
