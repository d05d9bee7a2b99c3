"""The commands that hold parameters still."""

from typing import Annotated, Any

from typer import Option

from continuation.cli import options as o
from continuation.cli.app import analysis


@analysis
def equilibria() -> dict[str, Any]:
    """List every equilibrium, with its stability."""
    return {}


@analysis
def diagram(
    vary: o.Vary = None,
    at: Annotated[o.Texts, Option(metavar="NAME=VALUE", help="List every solution here. Repeatable.")] = None,
    no_cycles: Annotated[bool, Option("--no-cycles", help="Look for no limit cycles.")] = False,
    observe: Annotated[o.Texts, Option(metavar="NAME", help="Draw it, and find its extrema. Repeatable.")] = None,
) -> dict[str, Any]:
    """Trace branches and bifurcations, in one parameter or two."""
    values: dict[str, list[float]] = {}
    for name, numbers in (o.entry("--at", text, "NAME=VALUE") for text in at or ()):
        values.setdefault(name, []).extend(numbers)
    ranges = o.mapping("--vary", vary, "NAME=LO:HI")
    return {"vary": ranges, "at": values, "cycles": not no_cycles, "observe": observe or []}
