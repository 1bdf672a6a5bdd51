"""Cost and gradient for 81 values of p and 8,000 rounds: the compiled kernel beside a plain torch loop."""

import numpy as np
import torch
from common import Targets, show, timed

from pl_weakloop import learn, schedules

P = torch.logspace(-6, -2, 81, dtype=torch.float64)


def plain_loop(kappa, p, rounds):
    cos, sin = 1 - 2 * p, 2 * (p * (1 - p)).sqrt()
    x, y, total = (1 - p).sqrt(), p.sqrt(), 0
    for d in (1 - kappa).sqrt().repeat_interleave(rounds):
        y = d * y
        total = total + x * x + y * y
        x, y = cos * x - sin * y, sin * x + cos * y
    return 1 + 2 * total


def cost_and_gradient(function, blocks, repeats):
    length = 8000 // blocks
    kappa = torch.tensor(schedules.harmonic().kappa(np.arange(1, 8001, length)), requires_grad=True)
    rounds = torch.full((blocks,), length)
    return timed(lambda: torch.autograd.grad(function(kappa, P, rounds).sum(), kappa)[0], repeats)


if __name__ == "__main__":
    with Targets() as target:
        rows = []
        for blocks, wanted in ((100, 500), (8000, 150)):
            expected, slow = cost_and_gradient(plain_loop, blocks, 3)
            gradient, fast = cost_and_gradient(learn.truncated_cost, blocks, 100)
            torch.testing.assert_close(gradient, expected, rtol=1e-7, atol=1e-7)
            ratio = slow / fast
            rows.append(
                (blocks, f"{slow:.2f} s", f"{1e3 * fast:.2f} ms", f"{ratio:.0f}", target(wanted, ratio >= wanted))
            )
        show("Cost and gradient", ("blocks", "torch loop", "kernel", "ratio", "target"), *rows)
