"""The options with which `learn` and `compare` are told what is known about p."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any, Literal

import click

from ..errors import WeakLoopError
from .shared import Command, refuse_unused, table_options

if TYPE_CHECKING:
    from ..analysis import Prices
    from ..learn import Objective

_OPTIONS = (
    click.option("--p", metavar="P", help="p is known."),
    click.option("--p0", metavar="P0", help="Minimise the worst Q over [P0, 1/2]."),
    click.option("--p-range", nargs=2, metavar="LO HI", help="Minimise √p·Q over this range."),
    click.option("--prior", metavar="FILE", help="Minimise the mean of Q. FILE holds samples of p, one a line."),
    click.option("--objective", "goal", type=click.Choice(["mean", "worst"]), help="Over --p-range (default: mean)."),
    click.option("--budget", metavar="M", help="Minimise the worst failure probability after M rounds instead."),
    click.option(
        "--miss-probability", metavar="D", help="Minimise the worst √p·Q, if --budget is proven to miss at most D."
    ),
    click.option("--strings", metavar="N", help="With --miss-probability: the start is uniform over N strings."),
    click.option("--least-possible", is_flag=True, help="Show the distance to the figure that no algorithm can beat."),
    table_options,
)


@dataclasses.dataclass(frozen=True)
class Known:
    """Those options, as they were typed."""

    p: str | None
    p0: str | None
    p_range: tuple[str, str] | None
    goal: Literal["mean", "worst"] | None
    budget: str | None
    miss_probability: str | None
    strings: str | None
    prior: str | None
    header: bool | None
    encoding: str | None
    least_possible: bool

    @property
    def sources(self) -> dict[str, object]:
        """The options of which one says what p is."""
        return {"--p": self.p, "--p0": self.p0, "--p-range": self.p_range, "--prior": self.prior}

    @property
    def given(self) -> bool:
        """Whether one of them was given."""
        return any(value is not None for value in self.sources.values())

    def check(self, prices: "Prices | None", problem_file: str | None) -> None:
        """Refuse an option that the others leave without a meaning."""
        refuse_unused("--header", self.header, "the file of --prior", self.prior)
        refuse_unused("--encoding", self.encoding, "a file", self.prior or problem_file)
        refuse_unused("--miss-probability", self.miss_probability, "a --budget", self.budget)
        refuse_unused("--strings", self.strings, "--miss-probability", self.miss_probability)
        mean = self.p or self.prior or (self.p_range and self.goal != "worst" and self.budget is None)
        if self.least_possible and not mean:
            raise WeakLoopError("--least-possible bounds a mean, so it needs --p, --prior, or --p-range alone.")
        ranged = self.p0 is not None or self.p_range is not None
        if self.budget is not None and not ranged:
            raise WeakLoopError("--budget minimises a worst case over p, so it needs --p0 or --p-range.")
        if self.goal is not None and not ranged:
            raise WeakLoopError(
                "--objective says how to sum up a range of p, so it needs --p-range. Leave it out here."
            )
        if self.goal == "mean" and (self.p0 is not None or self.budget is not None):
            raise WeakLoopError("--p0 and --budget minimise a worst case. For --objective mean, give --p-range alone.")
        if self.budget is not None and self.miss_probability is None and prices is not None:
            raise WeakLoopError(
                "--budget minimises a failure probability, which has no price. Leave out one or the other."
            )

    def objective(self, prices: "Prices | None") -> "Objective":
        """The objective that they state."""
        from .. import checks, learn

        if self.p is not None:
            return learn.KnownP(self.p, prices=prices)
        if self.prior is not None:
            from ..table_files import read_column

            samples = read_column(self.prior, header=self.header, encoding=self.encoding)
            return learn.Prior.of_samples(samples, prices=prices)
        low, high = self.p_range or (self.p0 or "", None)
        if self.budget is not None:
            rounds = checks.count(self.budget, "budget", 1)
            if self.miss_probability is None:
                return learn.Budget(low, rounds, high)
            strings = None if self.strings is None else checks.count(self.strings, "strings", 2, 10**80)
            return learn.Certain(low, rounds, self.miss_probability, high=high, strings=strings, prices=prices)
        if high is None:
            return learn.LowerBound(low, prices=prices)
        return (learn.Worst if self.goal == "worst" else learn.Mean)(low, high, prices=prices)


def takes_known(command: Command) -> Command:
    """Give a command those options. It gets them as one argument, `known`."""

    @functools.wraps(command)
    def with_known(**options: Any) -> Any:
        known = Known(*(options.pop(field.name) for field in dataclasses.fields(Known)))
        return command(known=known, **options)

    decorated: Command = with_known
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
