"""A progress bar for long work, on standard error."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Protocol


class Report(Protocol):
    """Tells a bar the fraction of the work that is done, and perhaps a few words on its state."""

    def __call__(self, fraction: float, note: str = "") -> None: ...


@contextlib.contextmanager
def progress_bar(title: str, shown: bool = True, *, transient: bool = False) -> Iterator[Report]:
    """A bar that moves in a terminal or a notebook. A log file gets its last state alone.

    A `transient` bar is wiped when the work ends.
    """
    if not shown:
        yield lambda fraction, note="": None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    # rich's own notebook display needs ipywidgets, but a notebook redraws a line as a terminal does.
    console = Console(stderr=True, force_jupyter=False, force_terminal="ipykernel" in sys.modules or None)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=transient, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(title, total=1)

        def report(fraction: float, note: str = "") -> None:
            bar.update(task, completed=fraction, description=f"{title}: {note}" if note else title)

        yield report
