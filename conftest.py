"""Settings for every test, doctest and check in .ci/."""

import os
import re
import sys
import types
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.helpers")

# Workers run side by side, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class QiskitRuntimeService:
    def __init__(self, *args, **options):
        pytest.fail("a test asked for IBM's service. Give it a stand-in, as tests/circuits/test_providers.py does.")


# This takes the place of the module that defines IBM's service, so no test or example can reach a saved account.
_service = types.ModuleType("qiskit_ibm_runtime.qiskit_runtime_service")
_service.QiskitRuntimeService = QiskitRuntimeService
assert sys.modules.setdefault(_service.__name__, _service) is _service, "Qiskit Runtime was imported before this file"

# An optional package, and how to tell that a docstring's example needs it.
EXTRAS = {"catalyst": r"CompiledLoop\(", "qiskit_aer": r"qiskit|aer|fake_", "jax": r"import jax"}


def pytest_collection_modifyitems(items):
    """Outside CI, skip the doctests whose extra is not installed."""
    missing = [] if os.environ.get("CI") else [name for name in EXTRAS if find_spec(name) is None]
    for item in items:
        source = "".join(example.source for example in item.dtest.examples) if hasattr(item, "dtest") else ""
        for name in (name for name in missing if re.search(EXTRAS[name], source)):
            item.add_marker(pytest.mark.skip(f"needs {name}"))
