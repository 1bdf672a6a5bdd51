"""The price options that `cost`, `learn` and `compare` share."""

from typing import TYPE_CHECKING

import click

from .shared import Command

if TYPE_CHECKING:
    from ..analysis import Prices

_HELP = {
    "--call-price": "What a call to A or A† costs (default: 1).",
    "--query-price": "What a query to the oracle costs (default: 0).",
    "--measurement-price": "What a measurement costs on top of a silent round (default: 0).",
}


def price_options(command: Command) -> Command:
    for flag, text in _HELP.items():
        command = click.option(flag, metavar="X", help=text)(command)
    return command


def read_prices(call: str | None, query: str | None, measurement: str | None) -> "Prices | None":
    """The prices that were typed, or None if none was."""
    typed = {"call": call, "query": query, "measurement": measurement}
    given = {name: price for name, price in typed.items() if price is not None}
    if not given:
        return None
    from ..analysis import Prices

    return Prices(**given)
