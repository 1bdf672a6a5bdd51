"""`weakloop learn`."""

import sys

import click

from ..summary import printable
from .knowing import Known, takes_known
from .shared import INTERRUPTED, emit, json_option

_DEFAULT_OUT = "learned.json"

_FAMILIES = {
    "free-form": "FreeForm",
    "pulses": "Pulses",
    "constant": "Constant",
    "harmonic": "Harmonic",
    "power-law": "PowerLaw",
    "spline": "Spline",
    "network": "Network",
    "restarts": "RestartLengths",
}


@click.command()
@click.argument("path", metavar="[PROBLEM]", required=False)
@takes_known
@click.option(
    "--family",
    type=click.Choice(list(_FAMILIES)),
    help="The schedule's shape (default: pulses if measurements have a price, else free-form). "
    "restarts learns plain Grover attempts, which need no probe.",
)
@click.option(
    "--strength",
    "strengths",
    multiple=True,
    metavar="KAPPA",
    help="Learn pulses of this strength alone; repeat it to allow several. Clifford+T gives 0.5, 0.75 and 1 exactly.",
)
@click.option("--start", metavar="SCHEDULE", help="Start from this schedule.")
@click.option("--starts", default="1", metavar="N", help="Keep the best of N runs.")
@click.option("--checkpoint", metavar="FOLDER", help="Keep finished runs here, so that the same command resumes.")
@click.option("--seed", default="0", metavar="N", help="The same seed gives the same schedule.")
@click.option("--out", metavar="FILE", help="Where to save it (default: learned.json, numbered if that is taken).")
@json_option
def learn(
    known: Known,
    family: str | None,
    strengths: tuple[str, ...],
    start: str | None,
    starts: str,
    checkpoint: str | None,
    seed: str,
    out: str | None,
    as_json: bool,
) -> None:
    """Learn a schedule from what you know about p, or through a noisy simulation of a PROBLEM.

    Ctrl-C saves the best schedule so far.
    """
    if strengths and family not in (None, "pulses"):
        raise click.UsageError(f"--strength is for pulses, got --family {family}. Leave one of them out.")
    known.check("a DIMACS file")
    from .. import checks, files, schedules

    files.check_writable(files.unused_name(_DEFAULT_OUT) if out is None else out)
    files.check_distinct([known.path, known.prior], [out])
    first = None if start is None else schedules.parse(start)
    from .. import learn as learning

    shape = None if family is None else getattr(learning, _FAMILIES[family])()
    if strengths:
        shape = learning.Pulses(strengths=[checks.strength(kappa, "strength") for kappa in strengths])
    objective = known.objective(strengths)
    result = learning.fit(
        objective,
        shape,
        checks.count(seed, "seed"),
        start=first,
        starts=checks.count(starts, "starts", 1),
        checkpoint=checkpoint,
        progress=sys.stderr.isatty(),
        least_possible=known.least_possible,
    )
    out = out or files.unused_name(_DEFAULT_OUT)  # only now, since another run may have finished meanwhile
    schedules.save(result.schedule, out)
    fields = {
        "out": out,
        "objective": str(objective),
        "closed_form": result.closed_form.name,
        "restart_after": getattr(result.schedule, "restart_after", None),
        **{key: getattr(result, key) for key in ("figure", "start_figure", "closed_form_figure", "restarts_figure")},
        "least_possible": result.least_possible,
        "interrupted": result.interrupted,
    }
    if isinstance(objective, learning.Certain):
        fields["miss_bound"] = objective.miss_bound(result.schedule)
    emit(as_json, f"{result}\nSaved to {printable(out)}", fields)
    if result.interrupted:
        raise click.exceptions.Exit(INTERRUPTED)
