import os
import re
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

# An optional package, and how to tell that a docstring's example needs it.
EXTRAS = {"catalyst": r"CompiledLoop\(", "qiskit_aer": r"qiskit|aer|fake_", "jax": r"import jax"}


def pytest_collection_modifyitems(items):
    """Outside CI, skip the doctests whose extra is not installed."""
    missing = [] if os.environ.get("CI") else [name for name in EXTRAS if find_spec(name) is None]
    for item in items:
        source = "".join(example.source for example in item.dtest.examples) if hasattr(item, "dtest") else ""
        for name in (name for name in missing if re.search(EXTRAS[name], source)):
            item.add_marker(pytest.mark.skip(f"needs {name}"))
