"""The command-line application, and how an analysis joins it."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

from typer import Typer

from continuation.cli import options as o

app = Typer(
    help="Bifurcation diagrams, basins and rate-induced tipping for ODE models.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def analysis(own_entries: Callable[..., dict[str, Any]]) -> None:
    """Make a command of a function that turns the command's own options into entries of its request.

    The command also takes MODEL and the options that every analysis has.
    """

    def command(
        *,
        model: o.ModelName,
        settings: o.Set = None,
        start: o.Start = None,
        box: o.Box = None,
        out: o.Out = None,
        image_format: o.Format = "png",
        no_figure: o.NoFigure = False,
        json: o.Json = False,
        **own: Any,
    ) -> None:
        from continuation.cli.analysing import analyse

        request = {
            "command": own_entries.__name__,
            "model": model,
            "set": o.mapping("--set", settings, "PARAMETER=VALUE"),
            "start": o.mapping("--start", start, "STATE=VALUE"),
            "box": o.mapping("--box", box, "STATE=LO:HI"),
        }
        analyse(request | own_entries(**own), out, None if no_figure else image_format, json)

    first, *shared, _ = signature(command).parameters.values()
    own = [entry.replace(kind=Parameter.KEYWORD_ONLY) for entry in signature(own_entries).parameters.values()]
    command.__dict__["__signature__"] = signature(command).replace(parameters=[first, *own, *shared])
    command.__annotations__ |= own_entries.__annotations__
    app.command(own_entries.__name__, help=own_entries.__doc__)(command)
