"""The commands and their options. The work is imported on use, so that --help is quick."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option, Typer

from continuation.cli import options as o

app = Typer(
    help="Bifurcation diagrams, basins and rate-induced tipping for ODE models.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@dataclass(frozen=True)
class _Shared:
    """What every analysis takes."""

    model: str
    settings: o.Texts
    start: o.Texts
    box: o.Texts
    out: str | None
    image_format: str
    no_figure: bool
    json: bool

    def run(self, command: str, **entries: Any) -> None:
        from continuation.cli import actions

        request = {
            "command": command,
            "model": self.model,
            "set": o.mapping("--set", self.settings, "PARAMETER=VALUE"),
            "start": o.mapping("--start", self.start, "STATE=VALUE"),
            "box": o.mapping("--box", self.box, "STATE=LO:HI"),
        }
        actions.analyse(request | entries, self.out, None if self.no_figure else self.image_format, self.json)


# fmt: off
@app.command()
def equilibria(
    model: o.ModelName,
    settings: o.Set = None, start: o.Start = None, box: o.Box = None, out: o.Out = None,
    image_format: o.Format = "png", no_figure: o.NoFigure = False, json: o.Json = False,
) -> None:
    """List every equilibrium, with its stability."""
    _Shared(model, settings, start, box, out, image_format, no_figure, json).run("equilibria")


@app.command()
def diagram(
    model: o.ModelName,
    vary: o.Vary = None,
    at: Annotated[o.Texts, Option(metavar="NAME=VALUE", help="List every equilibrium here. Repeatable.")] = None,
    no_cycles: Annotated[bool, Option("--no-cycles", help="Ask for equilibria only, with no note on cycles.")] = False,
    settings: o.Set = None, start: o.Start = None, box: o.Box = None, out: o.Out = None,
    image_format: o.Format = "png", no_figure: o.NoFigure = False, json: o.Json = False,
) -> None:
    """Trace every equilibrium branch and its bifurcations."""
    values: dict[str, list[float]] = {}
    for name, numbers in (o.entry("--at", text, "NAME=VALUE") for text in at or ()):
        values.setdefault(name, []).extend(numbers)
    shared = _Shared(model, settings, start, box, out, image_format, no_figure, json)
    shared.run("diagram", vary=o.mapping("--vary", vary, "NAME=LO:HI"), at=values, cycles=not no_cycles)


@app.command()
def simulate(
    model: o.ModelName,
    until: Annotated[str, Option(metavar="T", help="The time at which the run ends.")],
    ramp: o.Ramp = None,
    rate: o.Rate = None,
    pulse: Annotated[o.Texts, Option(metavar="NAME=VALUE@T0:T1", help="Hold a parameter. Repeatable.")] = None,
    extinct: Annotated[o.Texts, Option(metavar="STATE=LEVEL", help="Report when it first falls below this.")] = None,
    settings: o.Set = None, start: o.Start = None, box: o.Box = None, out: o.Out = None,
    image_format: o.Format = "png", no_figure: o.NoFigure = False, json: o.Json = False,
) -> None:
    """Integrate one trajectory, under a ramp and pulses."""
    pulses = [o.entry("--pulse", text, "NAME=VALUE@T0:T1") for text in pulse or ()]
    _Shared(model, settings, start, box, out, image_format, no_figure, json).run(
        "simulate",
        until=o.number("--until", until),
        ramp=o.mapping("--ramp", ramp, "NAME=FROM:TO"),
        rate=o.number("--rate", rate),
        pulses=[(name, *numbers) for name, numbers in pulses],
        extinct=o.mapping("--extinct", extinct, "STATE=LEVEL"),
    )


@app.command()
def tipping(
    model: o.ModelName,
    ramp: o.Ramp = None,
    shape: Annotated[str, Option(metavar="linear", help="The ramp's shape.")] = "linear",
    settings: o.Set = None, start: o.Start = None, box: o.Box = None, out: o.Out = None,
    image_format: o.Format = "png", no_figure: o.NoFigure = False, json: o.Json = False,
) -> None:
    """Find the critical rates of a ramp, and the edge state."""
    shared = _Shared(model, settings, start, box, out, image_format, no_figure, json)
    shared.run("tipping", ramp=o.mapping("--ramp", ramp, "NAME=FROM:TO"), shape=shape)


@app.command()
def thresholds(
    model: o.ModelName,
    vary: o.Vary = None,
    rate: Annotated[o.Texts, Option(metavar="R", help="A rate to report. Repeatable. Default: three.")] = None,
    settings: o.Set = None, start: o.Start = None, box: o.Box = None, out: o.Out = None,
    image_format: o.Format = "png", no_figure: o.NoFigure = False, json: o.Json = False,
) -> None:
    """Set static thresholds against those at a finite pace."""
    rates = [o.number("--rate", text) for text in rate or ()]
    shared = _Shared(model, settings, start, box, out, image_format, no_figure, json)
    shared.run("thresholds", vary=o.mapping("--vary", vary, "NAME=LO:HI"), rates=rates)


@app.command()
def basins(
    model: o.ModelName,
    grid: Annotated[
        list[str], Option(metavar="NAME=LO:HI:N", help="An axis: a state, a parameter, ramp.target or ramp.rate.")
    ],
    ramp: o.Ramp = None,
    rate: o.Rate = None,
    settings: o.Set = None, start: o.Start = None, box: o.Box = None, out: o.Out = None,
    image_format: o.Format = "png", no_figure: o.NoFigure = False, json: o.Json = False,
) -> None:
    """Map where trajectories end, over a grid."""
    _Shared(model, settings, start, box, out, image_format, no_figure, json).run(
        "basins",
        grid=o.mapping("--grid", grid, "NAME=LO:HI:N"),
        ramp=o.mapping("--ramp", ramp, "NAME=FROM:TO"),
        rate=o.number("--rate", rate),
    )
# fmt: on


@app.command()
def models(json: o.Json = False) -> None:
    """List the built-in models."""
    from continuation.cli import actions

    actions.list_models(json)


@app.command()
def show(archive: o.Archive, json: o.Json = False) -> None:
    """Print the result that an archive holds."""
    from continuation.cli import actions

    actions.show(archive, json)


@app.command()
def plot(
    archive: o.Archive,
    out: Annotated[str | None, Option(metavar="PATH", help="A figure file or a folder. Default: beside it.")] = None,
    state: Annotated[str | None, Option(metavar="NAME", help="Show only this state.")] = None,
    image_format: o.Format = "png",
    json: o.Json = False,
) -> None:
    """Draw the figure of an archive."""
    from continuation.cli import actions

    actions.plot(archive, out, state, image_format, json)
