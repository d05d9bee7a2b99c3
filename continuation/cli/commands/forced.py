"""The commands that move a parameter in time."""

from typing import Annotated, Any

from typer import Option

from continuation.cli import options as o
from continuation.cli.app import analysis

Shape = Annotated[str, Option(metavar="linear|tanh", help="The ramp's shape. Its rate is its steepest slope.")]


@analysis
def simulate(
    until: Annotated[str, Option(metavar="T", help="The time at which the run ends.")],
    ramp: o.Ramp = None,
    rate: o.Rate = None,
    pulse: Annotated[o.Texts, Option(metavar="NAME=VALUE@T0:T1", help="Hold a parameter. Repeatable.")] = None,
    extinct: Annotated[o.Texts, Option(metavar="STATE=LEVEL", help="Report when it first falls below this.")] = None,
) -> dict[str, Any]:
    """Integrate one trajectory, under a ramp and pulses."""
    pulses = [o.entry("--pulse", text, "NAME=VALUE@T0:T1") for text in pulse or ()]
    return {
        "until": o.number("--until", until),
        "ramp": o.mapping("--ramp", ramp, "NAME=FROM:TO"),
        "rate": o.number("--rate", rate),
        "pulses": [(name, *numbers) for name, numbers in pulses],
        "extinct": o.mapping("--extinct", extinct, "STATE=LEVEL"),
    }


@analysis
def tipping(
    ramp: o.Ramp = None,
    shape: Annotated[str, Option(metavar="linear", help="The ramp's shape.")] = "linear",
) -> dict[str, Any]:
    """Find the critical rates of a ramp, and the edge state."""
    return {"ramp": o.mapping("--ramp", ramp, "NAME=FROM:TO"), "shape": shape}


@analysis
def thresholds(
    vary: o.Vary = None,
    rate: Annotated[o.Texts, Option(metavar="R", help="A rate to report. Repeatable. Default: three.")] = None,
) -> dict[str, Any]:
    """Set static thresholds against those at a finite pace."""
    return {"vary": o.mapping("--vary", vary, "NAME=LO:HI"), "rates": [o.number("--rate", text) for text in rate or ()]}
