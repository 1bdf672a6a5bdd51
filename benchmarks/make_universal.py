"""Train `universal` and the head of `sparse` afresh, and write them into out/, or the folder given after the script.

The shipped files came from these objectives and families, with an earlier optimiser. They keep their values,
so the package is left alone, and each new schedule is only scored beside the shipped one.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from common import ROOT

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.analysis.grids import Purpose
from pl_weakloop.conventions import damping_of, strength_of
from pl_weakloop.schedules import pulsed, shipped

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "out"
TAIL, HEAD_ROUNDS, DENSE_ROUNDS = schedules.Harmonic(5.15), 4096, 24


def universal():
    # Below 1e-14 the head is over long before the state has turned, so the tail alone decides.
    family = learn.FreeForm(head_rounds=HEAD_ROUNDS, tail=TAIL)
    result = learn.fit(learn.Worst(1e-14, 1), family, seed=0, start=schedules.harmonic(TAIL.b))
    print(f"{result}\nThe shipped universal() scores {result.objective.score(schedules.universal()):.5f}.")
    return result.schedule.with_provenance(name="universal")


class SparseHead(learn.Family):
    """Pulses at the times that `sparse` uses. Those of the head have free strengths, and the rest follow the tail."""

    def prepare(self, layout, start, generator):
        head = [*range(1, DENSE_ROUNDS + 1), *shipped.growing_times(DENSE_ROUNDS, HEAD_ROUNDS)]
        self.times = [*head, *shipped.growing_times(head[-1], 100 * layout.horizon)]
        self.gaps = torch.tensor(np.diff(self.times, prepend=0.0))
        damping = torch.tensor(damping_of(pulsed.gathered(schedules.universal().kappa, self.times)))
        self.head, self.rest = torch.nn.Parameter(damping[: len(head)].clone()), damping[len(head) :]
        self.tail = schedules.Constant(40 / layout.horizon)

    def bounds(self):
        return {"head": (0.1, 1)}  # a weaker pulse would cost a measurement and give a resonance no damping

    def forward(self):
        return learn.PulseTrain(self.gaps, torch.cat([self.head, self.rest]), self.tail)

    def freeze(self):
        return pulsed.from_pulses(self.times, strength_of(self().pulse_damping).tolist(), self.tail)


class RipplingWorst(learn.Worst):
    """The worst case on grids that are fine enough for the resonances at large p."""

    def grid(self, use):
        angles = use.spread(0.01, 1.56, 1200 if use is Purpose.TRAINING else 900)
        return np.union1d(super().grid(use), np.sin(angles) ** 2)


def sparse_head():
    result = learn.fit(RipplingWorst(1e-11, 1), SparseHead(), steps=300)
    print(f"{result}\nThe shipped sparse(1e-13) scores {result.objective.score(schedules.sparse(1e-13)):.5f}.")
    strengths = strength_of(result.family.head).tolist()
    head = pulsed.from_pulses(result.family.times[: len(strengths)], strengths, TAIL)
    return head.with_provenance(**{**result.schedule.provenance, "name": "the head of sparse"})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    wl.save(sparse_head(), FOLDER / "sparse.json")
    wl.save(universal(), FOLDER / "universal.json")
