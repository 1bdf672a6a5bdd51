"""Simulate a fake IBM backend quickly, with a noise model of only the qubits in use.

Left to itself, such a backend builds the errors of every gate on its chip, and hands them all to Aer with each job.
"""

import copy
from collections.abc import Collection
from typing import TYPE_CHECKING

from ..export import providers

if TYPE_CHECKING:
    from qiskit.providers import BackendV2


def narrowed(backend: "BackendV2", qubits: Collection[int]) -> "BackendV2":
    """A copy of a fake IBM backend that has the same noise on these qubits, and none on the others.

    It suits circuits without delays. Any other backend is returned as it is, and so is a fake one that has a `run` or
    a noise model of its own.
    """
    if not providers.is_a(backend, "qiskit_ibm_runtime.fake_provider.fake_backend", "FakeBackendV2"):
        return backend
    fake = providers.import_extra("qiskit_ibm_runtime.fake_provider.fake_backend").FakeBackendV2
    is_plain = getattr(backend.run, "__func__", None) is fake.run and backend.options.get("noise_model") is None
    if not is_plain or backend.sim is not None or not backend.props_filename:
        return backend
    aer, errors = providers.import_extra("qiskit_aer"), providers.import_extra("qiskit_aer.noise.device")
    used, properties = set(qubits), copy.copy(backend.properties())
    properties.gates = [gate for gate in properties.gates if used.issuperset(gate.qubits)]
    model = aer.noise.NoiseModel(basis_gates=backend.configuration().basis_gates)
    for where, error in errors.basic_device_readout_errors(properties):
        if used.issuperset(where):
            model.add_readout_error(error, where)
    for name, where, error in errors.basic_device_gate_errors(properties):
        model.add_quantum_error(error, name, where)
    twin = copy.copy(backend)
    twin.sim, twin._options = aer.AerSimulator(), copy.copy(backend.options)
    twin.set_options(noise_model=model)
    return twin
