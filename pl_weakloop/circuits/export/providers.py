"""Tell Qiskit's backends apart, and open them by name. Qiskit is imported only through `import_extra`."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ... import checks
from ...errors import LimitError, MissingExtraError, WeakLoopError

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

FEWER_WORK_WIRES = ", or problem.reversible(max_work_wires=…) if it has work wires"


def import_extra(module: str) -> ModuleType:
    """A module of the extra `qiskit`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, from the extra 'qiskit'. In the project's folder, run: pip install \".[qiskit]\""
        ) from error


def is_a(value: object, module: str, name: str) -> bool:
    """`isinstance`, without an import: there is no instance of a class whose module has not been loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_backend(value: object) -> bool:
    """Whether this is a Qiskit backend."""
    return is_a(value, "qiskit.providers", "BackendV2")


def is_aer(backend: object) -> bool:
    """Whether this is one of Aer's simulators, with or without noise."""
    return is_a(backend, "qiskit_aer.backends.aerbackend", "AerBackend")


def is_simulator(backend: object) -> bool:
    """Whether this is known to run in this process: Aer, or a fake backend."""
    return (
        is_aer(backend)
        or is_a(backend, "qiskit_ibm_runtime.fake_provider.fake_backend", "FakeBackendV2")
        or is_a(backend, "qiskit.providers.fake_provider", "GenericBackendV2")
    )


def is_exact(backend: "BackendV2") -> bool:
    """Whether this is sure to sample the ideal distribution: Aer, with no noise and no approximation."""
    if not is_aer(backend):
        return False
    options = backend.options
    if options.get("noise_model") is not None and not options.noise_model.is_ideal():
        return False
    if options.get("method") == "matrix_product_state":
        unbounded = options.get("matrix_product_state_max_bond_dimension") is None
        return unbounded and options.get("matrix_product_state_truncation_threshold", 1) <= 1e-16
    return options.get("method") in ("automatic", "statevector", "density_matrix")


def names_real_machine(name: str) -> bool:
    """Whether `by_name` would look this name up in the user's IBM account."""
    return name.startswith("ibm_")


def _from_account(name: str) -> "BackendV2":
    """A backend of the default account that the user has saved with Qiskit Runtime."""
    runtime, errors = import_extra("qiskit_ibm_runtime"), import_extra("qiskit.exceptions")
    try:
        service = runtime.QiskitRuntimeService()
        try:
            return service.backend(name)
        except import_extra("qiskit.providers.exceptions").QiskitBackendNotFoundError:
            names = ", ".join(sorted(backend.name for backend in service.backends())) or "none"
    except import_extra("qiskit_ibm_runtime.accounts").AccountNotFoundError as error:
        raise WeakLoopError(
            f"{checks.shown(name)} names a real IBM machine, and no IBM account is saved. Save one with "
            "qiskit_ibm_runtime.QiskitRuntimeService.save_account(token=…, instance=…), or simulate a machine with a "
            'name such as "fake_torino".'
        ) from error
    except (errors.QiskitError, OSError, ValueError) as error:
        raise WeakLoopError(
            f"cannot open {checks.shown(name)} with the saved IBM account. Check it and the connection: {error}"
        ) from error
    raise WeakLoopError(f"the saved IBM account has no backend called {checks.shown(name)}. It has: {names}.")


def by_name(name: str) -> "BackendV2 | None":
    """Aer for "aer", a fake IBM backend such as "fake_torino", or a real one such as "ibm_torino". Otherwise None."""
    if names_real_machine(name):
        return _from_account(name)
    if name in ("aer", "aer_simulator"):
        return import_extra("qiskit_aer").AerSimulator()
    if not name.startswith("fake_"):
        return None
    for kind in vars(import_extra("qiskit_ibm_runtime.fake_provider")).values():
        if getattr(kind, "backend_name", None) == name:
            return kind()
    raise WeakLoopError(f'there is no fake IBM backend called {checks.shown(name)}. Try "fake_torino" or "fake_fez".')


def as_backend(backend: object) -> "BackendV2":
    """A `backend` argument, checked, and opened if it is a name."""
    opened = by_name(backend) if isinstance(backend, str) else backend
    if not is_backend(opened):
        raise WeakLoopError(
            'backend must be a Qiskit backend, "aer", or a name such as "fake_torino" or "ibm_torino", '
            f"got {checks.shown(backend)}."
        )
    return opened


def check_width(backend: "BackendV2", qubits: int, advice: str = FEWER_WORK_WIRES) -> None:
    """Refuse a circuit that has more qubits than the backend."""
    if (available := backend.target.num_qubits) is not None and qubits > available:
        raise LimitError(
            f"the circuit needs {qubits:,} qubits, work wires and probe included, and {backend.name} has "
            f"{available}. Use a larger backend{advice}."
        )
