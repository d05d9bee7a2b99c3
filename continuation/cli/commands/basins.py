"""The commands that ask where trajectories end."""

from typing import Annotated, Any

from typer import Option

from continuation.cli import options as o
from continuation.cli.app import analysis
from continuation.cli.commands.forced import Shape


@analysis
def basins(
    grid: Annotated[
        list[str], Option(metavar="NAME=LO:HI:N", help="An axis: a state, a parameter, ramp.target or ramp.rate.")
    ],
    ramp: o.Ramp = None,
    rate: o.Rate = None,
    shape: Shape = "linear",
    scheduler: o.Scheduler = None,
) -> dict[str, Any]:
    """Map where trajectories end, over a grid."""
    return {
        "grid": o.mapping("--grid", grid, "NAME=LO:HI:N"),
        "ramp": o.mapping("--ramp", ramp, "NAME=FROM:TO"),
        "rate": o.number("--rate", rate),
        "shape": shape,
        "scheduler": scheduler,
    }
