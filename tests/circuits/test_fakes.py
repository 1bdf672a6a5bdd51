"""A fake backend narrowed to some qubits, against the whole of it."""

import pytest

import pl_weakloop as wl
from pl_weakloop.circuits.backends.fakes import narrowed
from tests.helpers.reference import extra

fakes = extra("qiskit_ibm_runtime.fake_provider")


def test_the_same_seed_gives_the_same_shots_as_the_whole_noise_model():
    whole, used = fakes.FakeNairobiV2(), [3, 5, 6]
    circuit = wl.to_qiskit(wl.Problem.from_marked("10"), wl.schedules.constant(0), 6, backend=whole, layout=used)
    twin = narrowed(whole, used)
    assert twin.options.noise_model.noise_qubits == used and whole.options.noise_model is None
    mine, theirs = (one.run(circuit, shots=2000, seed_simulator=1).result().get_counts() for one in (twin, whole))
    assert mine == theirs and len(mine) == 8


def test_a_search_never_builds_the_whole_model():
    backend = fakes.FakeManilaV2()
    assert wl.search(wl.Problem.from_marked("10"), device=backend, seed=0).counts == {"10": 1}
    assert backend.sim is None


@pytest.mark.parametrize("change", ["run", "noise"])
def test_a_backend_that_was_changed_is_left_alone(change, mocker):
    backend = fakes.FakeManilaV2()
    if change == "run":
        mocker.spy(backend, "run")
    else:
        backend.set_options(noise_model=extra("qiskit_aer.noise").NoiseModel())
    assert narrowed(backend, [0, 1]) is backend
