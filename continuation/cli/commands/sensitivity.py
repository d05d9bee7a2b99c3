"""The command that ranks parameters by their effect."""

from typing import Annotated, Any

from typer import Option

from continuation.cli import options as o
from continuation.cli.app import analysis


@analysis
def sensitivity(
    of: Annotated[
        str, Option(metavar="NAME", help="A state, an observable, a kind of point such as fold, or critical_rate.")
    ],
    vary: o.Vary = None,
    ramp: o.Ramp = None,
    shape: o.Shape = "linear",
    near: Annotated[str | None, Option(metavar="VALUE", help="Which point or rate, if there are several.")] = None,
) -> dict[str, Any]:
    """Find a quantity's sensitivity to every parameter."""
    return {
        "of": of,
        "vary": o.mapping("--vary", vary, "NAME=LO:HI"),
        "ramp": o.mapping("--ramp", ramp, "NAME=FROM:TO"),
        "shape": shape,
        "near": o.number("--near", near),
    }
