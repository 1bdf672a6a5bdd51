"""A true while loop with no budget: compiled once, and run with several schedules. Needs the extra `catalyst`."""

import pl_weakloop as wl

loop = wl.CompiledLoop(wl.Problem.from_marked("10110010"), shots=300)
for schedule in (wl.schedules.known(1 / 256), wl.schedules.lower_bounded(1 / 256), wl.schedules.universal()):
    result = loop.run(schedule)
    expected = wl.expected_cost(schedule, 1 / 256).oracle_calls
    print(f"{schedule.name:25} {result.counts}  {result.mean_oracle_calls:.1f} calls, {expected:.1f} expected")
