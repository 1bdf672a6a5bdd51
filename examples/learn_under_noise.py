"""Learn a schedule and its restart length through a noisy device, and then search with it."""

import pl_weakloop as wl

problem = wl.Problem.from_marked("1011")
noise = wl.Noise.depolarizing(0.005, readout=0.01)
loop = wl.DeviceLoop(problem, noise=noise)

result = wl.learn.fit(wl.learn.CallsPerSuccess(loop))
print(result, wl.report.compare_under_noise(result.schedule, loop), sep="\n\n", end="\n\n")
print(wl.search(problem, result.schedule, noise=noise, shots=20_000, seed=0))
