"""`weakloop export`."""

import itertools
from collections import Counter
from pathlib import Path
from typing import Any

import click

from ..errors import WeakLoopError, warn
from .runs import helpers_option, problem_argument, read_schedule, schedule_option
from .shared import emit, encoding_option, json_option, problem_options, read_problem


def _save(programs: list[str], names: list[str], inputs: list[str | None]) -> None:
    from .. import files

    files.check_distinct(inputs, names)
    for name in names:
        files.check_writable(name)
    for name, program in zip(names, programs, strict=True):
        files.write_atomically(name, program.encode())


def _numbered(out: str, count: int) -> list[str]:
    """The files for a strategy's circuits. The user did not name them, so they replace only earlier circuits."""
    suffix = Path(out).suffix
    names = (f"{out.removesuffix(suffix)}-{index}{suffix}" for index in itertools.count())
    own, later = list(itertools.islice(names, count)), list(itertools.takewhile(_holds_circuit, names))
    for name in own:
        if Path(name).exists() and not _holds_circuit(name):
            raise WeakLoopError(f"cannot write {name}: it holds something else. Move it, or choose another --out.")
    if later:
        warn(f"an earlier export had more circuits. Do not run these with the new ones: {', '.join(later)}.")
    return own


def _holds_circuit(name: str) -> bool:
    try:
        return Path(name).is_file() and b"\n// Circuit " in Path(name).read_bytes()
    except OSError:
        return False


def _emit_strategy(
    programs: list[str], order: list[int], repeats: bool, out: str | None, inputs: list[str | None], as_json: bool
) -> None:
    how = f"Take one shot of each circuit in this order{', again and again' * repeats}, until one finds a solution"
    run = f"{how}: {' '.join(map(str, order))}"
    if out is None:
        emit(as_json, "\n".join([f"// {run}", *programs]).rstrip("\n"), {"programs": programs, "order": order})
        if len(programs) > 1 and not as_json:
            click.echo(f"These are {len(programs)} programs. --out FILE gives each a file of its own.", err=True)
        return
    names, shots = _numbered(out, len(programs)), Counter(order)
    _save(programs, names, inputs)
    lines = [f"Circuit {i} is in {name}, for {shots[i]:,} shot{'s' * (shots[i] > 1)}." for i, name in enumerate(names)]
    emit(as_json, "\n".join([*lines, run]), {"programs": programs, "order": order, "files": names})


@click.command()
@problem_argument
@problem_options
@encoding_option
@schedule_option
@click.option(
    "--for",
    "dialect",
    type=click.Choice(["qiskit", "braket", "cirq", "pytket"]),
    default="qiskit",
    show_default=True,
    help="The stack that will read it. Cirq and pytket get OpenQASM 2.",
)
@click.option("--max-rounds", metavar="M", help="The budget of the flat form.")
@click.option("--form", type=click.Choice(["flat", "while"]), default="flat", help="'while' needs a constant tail.")
@helpers_option
@click.option("--out", metavar="FILE", help="Where to save it. For a strategy, a.qasm gives a-0.qasm, a-1.qasm, …")
@json_option
def export(
    path: str | None,
    expr: str | None,
    marked: str | None,
    encoding: str | None,
    schedule: str | None,
    out: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write the loop for a PROBLEM as OpenQASM.

    A strategy, such as --schedule restarts, gives a program for each distinct attempt, and the order to run them in.
    """
    from .. import files

    out = None if out == "-" else out
    if out is not None:
        files.check_writable(out)
    chosen, problem = read_schedule(schedule), read_problem(path, expr, marked, encoding)
    from ..circuits import to_qasm3
    from ..circuits.export.dynamic import gives_one_pass

    written = to_qasm3(problem, chosen, **options)
    if not isinstance(written, str):
        programs, order = written
        _emit_strategy(programs, order, gives_one_pass(chosen, options["max_rounds"]), out, [path, schedule], as_json)
    elif out is None:
        emit(as_json, written.rstrip("\n"), {"qasm": written})
    else:
        _save([written], [out], [path, schedule])
        emit(as_json, f"The program is in {out}.", {"qasm": written, "files": [out]})
