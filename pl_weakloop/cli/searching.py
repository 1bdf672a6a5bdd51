"""`weakloop search`."""

import os
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from ..errors import WeakLoopError, warn
from .runs import (
    finish_run,
    prepare_run,
    problem_argument,
    read_schedule,
    refuse,
    reported,
    run_options,
    schedule_option,
)
from .shared import emit, encoding_option, problem_options, read_problem

if TYPE_CHECKING:
    from ..algorithms import FindAllResult, SearchResult
    from ..inference import Belief, Estimate

_SEARCH_KEYS = (
    "counts not_found mean_oracle_calls max_rounds standard_error mean_oracle_queries mean_attempts "
    "shots variables miss_bound p0 interrupted"
)
_ALL_KEYS = "solutions oracle_calls calls_to_last variables miss_bound p0 certified interrupted"


def _read_belief(text: str | None) -> "Belief | None":
    from ..inference import Belief

    if text is None:
        return None
    if os.path.lexists(text) or not text.removeprefix(".")[:1].isdigit():
        return Belief.load(text)
    low, is_range, high = text.partition(":")
    return Belief.log_uniform(low, high) if is_range else Belief(text)


def _estimate_fields(estimate: "Estimate | None") -> dict[str, Any] | None:
    if estimate is None:
        return None
    counts = {"solutions": estimate.solutions, "solutions_interval": estimate.solutions_interval()}
    return {"p": estimate.p, "interval": estimate.interval(), **counts}


def _emit_search(result: "SearchResult", as_json: bool, estimate: bool) -> None:
    if as_json:
        record = result.record  # unlike `result.stop_rounds`, these count every success, so they add up to `counts`
        fields = {
            "stop_rounds": dict(sorted(Counter(record.stop_round[record.found].tolist()).items())),
            "schedule": result.plan.strategy.name,
            "estimate": _estimate_fields(result.estimate),
        }
        emit(True, "", reported(result, _SEARCH_KEYS, result.conditions) | fields | result.resources._asdict())
    elif estimate:
        emit(False, f"{result}\n{result.estimate or f'No estimate is known {result.conditions.flaw}.'}", {})
    else:
        emit(False, result, {})


def _emit_all(result: "FindAllResult", as_json: bool) -> None:
    """A summary names only the first few solutions, so the text goes on with the whole list."""
    text, solutions = str(result), result.solutions
    if solutions and solutions[-1] not in text.split():
        text += "\nAll of them\n" + "\n".join(solutions)
    history = {"history": [find._asdict() for find in result.history]}
    emit(as_json, text, reported(result, _ALL_KEYS, result.conditions) | history)


@click.command()
@problem_argument
@problem_options
@encoding_option
@schedule_option
@click.option("--shots", default="1", show_default=True, metavar="N", help="How many searches.")
@click.option("--adaptive", is_flag=True, help="Learn p from the shots so far, and choose each schedule to suit it.")
@click.option("--all", "every", is_flag=True, help="Find every solution.")
@click.option("--belief", metavar="BELIEF", help="What to adapt from: P, LOW:HIGH, or a file of --save-belief.")
@click.option("--save-belief", metavar="FILE", help="Keep what the shots say about p.")
@click.option("--estimate", is_flag=True, help="Print an estimate of p and of the number of solutions.")
@click.option("--max-rounds", metavar="M", help="A shot's budget (default: the least that meets --miss-probability).")
@click.option("--max-calls", metavar="N", help="With --all: stop after N oracle calls.")
@click.option("--p0", metavar="P0", help="A lower bound on p (default: 2^-n).")
@click.option("--restart-after", metavar="M", help="Start afresh after M rounds (default: as the schedule says).")
@run_options
def search(
    path: str | None,
    expr: str | None,
    marked: str | None,
    encoding: str | None,
    every: bool,
    belief: str | None,
    save_belief: str | None,
    estimate: bool,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Run the loop on a PROBLEM until it finds a solution, many samples, or all solutions.

    With --adaptive or --all, or on a Qiskit backend, Ctrl-C prints what has been found so far.
    """
    from .. import files

    files.check_distinct([path, options["schedule"]], [save_belief, plot, options["journal"]])
    files.check_distinct([belief], [plot, options["journal"]])
    if save_belief is not None:
        files.check_writable(save_belief)
    options |= {"schedule": read_schedule(options["schedule"]), "belief": _read_belief(belief)}
    problem = read_problem(path, expr, marked, encoding)
    from .. import algorithms

    result: FindAllResult | SearchResult
    if every:
        others = {name: options.pop(name) for name in ("schedule", "max_rounds", "restart_after")}
        others |= {"shots": options.pop("shots") != "1", "save_belief": save_belief, "estimate": estimate}
        refuse(others, "--all plans its own searches, and counts the solutions exactly.")
        del options["adaptive"]  # it always is
        prepare_run(options, plot)
        result = algorithms.find_all(problem, **options)
        _emit_all(result, as_json)
        has_found = bool(result.history)
    else:
        refuse({"max_calls": options.pop("max_calls")}, "without --all, the budget of a shot is --max-rounds.")
        refuse({"save_belief": save_belief and options["noise"]}, "under noise, the shots update no belief.")
        prepare_run(options, plot)
        result = algorithms.search(problem, **options)
        _emit_search(result, as_json, estimate or options["adaptive"] or belief is not None)
        has_found = bool(result.counts)
        if save_belief is not None:
            missing = f"there is no belief to save: none is known {result.conditions.flaw}."
            if result.belief is not None:
                result.belief.save(save_belief)
            elif result.interrupted:  # the exit status says so
                warn(missing)
            else:
                raise WeakLoopError(missing)
    if plot is not None:
        result.plot(plot)
    finish_run(result.interrupted, result.conditions, has_found)
