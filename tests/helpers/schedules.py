"""Random schedules and values of p, for property tests."""

from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import schedules
from tests.helpers.reference import log_floats

any_p = log_floats(1e-6, 1) | st.sampled_from([0.25, 0.5, 0.75, 0.999, 1.0])

tails = st.one_of(
    st.builds(schedules.Harmonic, st.floats(4, 12)),
    st.builds(schedules.Harmonic, st.floats(2.1, 12), log_floats(1e-3, 0.6)),
    st.builds(schedules.Wang, st.floats(3, 12)),
    st.builds(schedules.Constant, log_floats(1e-3, 1)),
    st.builds(schedules.Chebyshev, log_floats(1e-5, 0.4)),
    st.just(schedules.Mizel()),
)

blocks = st.lists(st.tuples(st.integers(1, 70), st.sampled_from([0.0, 1.0]) | st.floats(0, 1)), max_size=5)

any_schedule = st.builds(wl.Schedule, blocks, tails)
