"""Learn the shipped `universal()` schedule again, and write it into the package."""

from pathlib import Path

import pl_weakloop as wl
from pl_weakloop import learn, schedules

TARGET = Path(__file__).resolve().parents[1] / "pl_weakloop" / "schedules" / "universal.json"

if __name__ == "__main__":
    # Below 1e-14 the head is over long before the state has turned, so the tail alone decides.
    tail = schedules.Harmonic(5.15)
    family = learn.FreeForm(head_rounds=4096, tail=tail)
    result = learn.fit(learn.Worst(1e-14, 1), family, seed=0, start=schedules.harmonic(tail.b))
    wl.save(result.schedule.noting(name="universal"), TARGET)
    print(result)
