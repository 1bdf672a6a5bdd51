"""`minimize` from a start of the caller's own, and what its bound then covers."""

import itertools
import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from tests.algorithms.test_restarts import Static
from tests.helpers.reference import extra
from tests.helpers.searches import Watched

COST = "5*a + 3*b + 4*c"
ONE_OF_THREE = qp.StatePrep(np.array([0, 1, 1, 0, 1, 0, 0, 0]) / 3**0.5, wires=range(3))


def with_chance(p):
    return qp.RY(2 * np.arcsin(p**0.5), 0)


@pytest.mark.parametrize("seed", range(10))
def test_the_best_feasible_string_of_a_random_start_with_further_wires_is_found(seed):
    rng = np.random.default_rng(seed)
    amplitudes = rng.uniform(1, 2, 64) * np.exp(1j * rng.uniform(0, 6, 64)) * (rng.random(64) < 0.2)
    wires, values, allowed = rng.permutation(6)[:4].tolist(), rng.permutation(16), rng.random(16) < 0.7
    bits = np.array(list(itertools.product([0, 1], repeat=6)))
    reached = bits[amplitudes != 0][:, wires] @ [8, 4, 2, 1]
    feasible = values[reached[allowed[reached]]]
    options = {"start": qp.StatePrep(amplitudes, range(6), normalize=True), "constraint": allowed, "seed": seed}
    least, most = wl.minimize(values, wires, p0=0.005, **options), wl.maximize(values, wires, **options)
    assert (least.value, most.value) == (feasible.min(), feasible.max())
    assert values[int(least.bits, 2)] == least.value and (least.p0, most.p0) == (0.005, 1e-6)


@pytest.mark.parametrize("p0", [0.9, 0.3, 2**-4, 0.003])
def test_the_attempts_rule_out_every_probability_from_p0_and_not_only_multiples_of_one_in_n(p0):
    backend, start = Watched(never_finds=True), [qp.H(wire) for wire in range(4)]
    result = wl.minimize(range(16), start=start, p0=p0, initial="1111", miss_probability=1e-3, device=backend, seed=0)
    assert backend.worst_miss(np.geomspace(p0, 1, 2000)) <= result.miss_bound == 1e-3


def test_the_result_says_what_the_bound_covers():
    result = wl.minimize(COST, start=ONE_OF_THREE, p0=1 / 3, seed=0)
    assert result.bits == "010" and result.certified  # 000 costs less, but the start never gives it
    assert str(result).startswith("Best value found: 3")
    assert "unless the start gives all better strings together a probability below 1/3\n" in str(result)
    none = wl.minimize(COST, start=ONE_OF_THREE, constraint="a & b", seed=0)
    assert none.bits is None and "all feasible strings together a probability below 1e-06" in str(none)


@pytest.mark.parametrize(
    ("p0", "text"), [(1 / 7, "1/7"), (2**-10, "1/1024"), (0.25, "0.25"), (0.3333, "0.3333"), (2 / 7, repr(2 / 7))]
)
def test_the_guarantee_prints_p0_without_rounding(p0, text):
    assert f"a probability below {text}\n" in str(wl.minimize(COST, start=ONE_OF_THREE, p0=p0, seed=0))
    assert f"less than {text} together" in str(
        wl.find_all(wl.Problem.from_marked("010", start=ONE_OF_THREE), p0=p0, seed=0)
    )


@pytest.mark.parametrize("verb", [wl.minimize, wl.maximize])
@pytest.mark.parametrize(("noise", "guess"), [(None, 1e-6), (wl.Noise.depolarizing(1e-9), 1 / 16)])
def test_a_guessed_p0_is_announced_and_no_other_is(verb, noise, guess):
    def run(**options):
        return verb("a + b + c + d", noise=noise, seed=0, **options)

    start = [qp.RY(0.9, wire) for wire in range(4)]
    guessed, given = run(start=start), run(start=start, p0=guess)
    assert guessed.p0 == guess and guessed == given and f"{guess}, a guess. Pass p0" in str(guessed)
    assert "guess. Pass p0" not in str(given) + str(run())


def test_with_no_p0_an_unlikely_string_is_still_found():
    assert wl.minimize([1, 0], start=with_chance(2e-6), seed=0).bits == "1"


def test_p0_shortens_a_run_from_the_uniform_start_and_weakens_its_claim():
    whole, rough, tiny = (wl.minimize(range(4096), p0=p0, seed=0) for p0 in (None, 0.01, 1e-9))
    assert rough.value <= 40 and rough.oracle_calls < whole.oracle_calls / 3 and "below 0.01" in str(rough)
    assert str(tiny) == str(whole) and str(whole).startswith("Minimum: 0") and "unless" not in str(whole)


@pytest.mark.parametrize("device", ["lightning.qubit", Static(), "aer"], ids=["gates", "no feedback", "aer"])
def test_devices_run_the_start_and_a_real_comparator(device):
    extra("qiskit_aer")
    start = [qp.H(0), qp.CNOT([0, 1]), qp.X(1), qp.CNOT([1, 2])]  # 011 or 100
    options = {"start": start, "p0": 0.5, "miss_probability": 0.01, "initial": "10", "device": device, "seed": 0}
    result = wl.minimize("2*a + b", [0, 2], **options)
    assert result.bits == "01" and result.certified and result.conditions.ran_gates and not result.conditions.tabulated


def test_under_noise_only_the_constraint_keeps_a_string_feasible():
    options = {"start": [qp.H(0), qp.CNOT([0, 1]), qp.X(1)], "noise": wl.Noise.depolarizing(0.2), "seed": 0}
    free, held = wl.minimize([0, 1, 2, 3], **options), wl.minimize([0, 1, 2, 3], constraint="x0 ^ x1", **options)
    assert (free.bits, held.bits, held.miss_bound) == ("00", "01", None) and "noise can give strings" in str(free)


def test_a_journal_resumes_its_own_start_and_refuses_another(tmp_path):
    def run(p):
        device = wl.QiskitBackend("aer", journal=tmp_path / "run.jsonl")
        return str(wl.minimize([1, 0], start=with_chance(p), p0=0.3, device=device, seed=0)), device.jobs

    extra("qiskit_aer")
    first, jobs = run(0.4)
    assert jobs > 0 and run(0.4) == (first, 0)
    with pytest.raises(wl.WeakLoopError, match="another problem"):
        run(0.5)


def test_bits_go_on_the_wires_that_are_named_like_them():
    def start():
        qp.X("b")
        qp.H("spare")
        qp.H("a")

    assert wl.minimize("a + b", start=start, p0=0.5, seed=0).assignment == {"a": 0, "b": 1}
    assert wl.maximize(qp.Z("b") - qp.Z("a"), start=start, p0=0.5, seed=0).assignment == {"b": 1, "a": 1}
    with pytest.raises(wl.WeakLoopError, match="Say which wire holds each bit"):
        wl.minimize([3, 2, 1, 0], start=start)


@pytest.mark.parametrize("form", ["dimod", "variables"])
def test_bits_that_could_go_by_name_or_by_position_need_wires(form):
    if form == "dimod":
        cost, options = extra("dimod").BQM({1: 1, 2: 1, 3: 1}, {}, 0, "BINARY"), {}
    else:
        cost, options = [0, 1, 1, 2, 1, 2, 2, 3], {"variables": [1, 2, 3]}

    def bits(*more, wires=None):
        return wl.minimize(cost, wires, start=[qp.X(1), qp.H(2), *more], p0=0.5, seed=0, **options).bits

    for more in ([], [qp.I(0)]):
        with pytest.raises(wl.WeakLoopError, match=r"by name or by position.*wires="):
            bits(*more)
    assert (bits(qp.I(3)), bits(wires=[1, 2, 3]), bits(wires=[0, 1, 2])) == ("100", "100", "010")


def test_names_that_agree_with_their_positions_need_no_wires():
    assert wl.minimize(range(8), variables=range(3), start=[qp.X(1), qp.H(2)], p0=0.5, seed=0).bits == "010"


def test_wires_that_hold_only_some_names_draw_one_warning_if_they_cross_them():
    options = {"wires": ["b", "spare"], "start": [qp.X("b"), qp.I("spare")], "p0": 1, "seed": 0}
    with pytest.warns(wl.WeakLoopWarning, match="'b' is on the wire 'spare'.*variables=") as caught:
        assert wl.minimize("a + 2*b", **options).value == 1
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error", wl.WeakLoopWarning)
        assert [wl.minimize("a + 2*b", variables=list(order), **options).value for order in ("ab", "ba")] == [1, 2]


@pytest.mark.parametrize("cost", [sum, [0, 1, 1, 2], "a + b", 1 - (qp.Z(0) + qp.Z(1)) / 2])
def test_only_a_list_picks_some_of_the_wires_of_the_start(cost):
    options = {"start": [qp.X(0), qp.X(1), qp.H(2)], "p0": 0.5, "seed": 0}
    with pytest.raises(wl.WeakLoopError, match=r"lacks \[2\].*with a list"):
        wl.minimize(cost, 2, **options)
    assert wl.minimize(cost, [0, 1], **options).value == 2
    assert wl.minimize(cost, 2, start=qp.X(1), p0=0.5, seed=0).value == 1


def test_the_further_wires_of_the_start_count_towards_the_size_of_a_backend():
    extra("qiskit_ibm_runtime")
    device = wl.QiskitBackend("fake_manila")  # 5 qubits
    with pytest.raises(wl.WeakLoopError, match=r"\b6 qubits.*fix some of its bits"):
        wl.minimize([3, 2, 1, 0], [0, 1], start=[qp.H(wire) for wire in range(5)], p0=0.25, device=device, seed=0)
    assert device.jobs == 0


@pytest.mark.parametrize("options", [{"p0": 0}, {"p0": 1.5}, {"start": "dicke"}])
def test_bad_arguments_are_named(options):
    with pytest.raises(wl.WeakLoopError, match=f"{next(iter(options))} must"):
        wl.minimize(COST, **options)


def test_every_constraint_in_a_list_of_mixed_forms_holds():
    strings = np.arange(8)
    constraints = ["a | b | c", lambda bits: bits != (0, 1, 0), strings != 1, wl.Problem.from_marked(range(4), 3)]
    start = [qp.RY(1, wire) for wire in range(3)]
    values = [wl.minimize(COST, start=start, constraint=constraints[:k], seed=0).value for k in range(5)]
    assert values == [0, 3, 4, 5, 7]


def test_two_masks_with_an_axis_for_each_bit_are_told_from_one_by_the_width_of_the_cost():
    masks = [[[0, 1], [1, 1]], [[1, 0], [1, 1]]]
    assert wl.minimize(range(4), constraint=masks, seed=0).bits == "10"
    assert wl.minimize(range(8), constraint=masks, seed=0).bits == "001"
