"""Tables and JSON on standard output, and progress on standard error. A user's text is never read as markup."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from continuation import progress
from continuation.results import Result, cell

_MAX_ROWS = 80
_MAX_BRANCHES = 12  # more than this are counted, not listed


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)


def _say(text: str, style: str = "") -> None:
    console = _console()
    console.print(text, style=style, soft_wrap=not console.is_terminal)


@contextmanager
def progress_bar() -> Iterator[None]:
    """Shown only on a terminal, and gone when the work is done."""
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Starting", total=None)

        def update(stage: str, fraction: float | None) -> None:
            bar.tasks[task].total = None if fraction is None else 1.0
            bar.update(task, description=stage, completed=min(fraction or 0, 0.999))

        with progress.listening(update):
            yield


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))


def print_paths(paths: Mapping[str, Path]) -> None:
    print()
    for label, path in paths.items():
        print(f"{label}: {path}")


def print_cells(title: str, cells: list[list[str]]) -> None:
    heading, *rows = cells
    _say(f"\n{title}" + ("" if rows else ": none"), "bold")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in heading:
        table.add_column(Text(name), overflow="fold")
    for row in rows[:_MAX_ROWS]:
        table.add_row(*map(Text, row))
    if rows:
        _console().print(table)
    if len(rows) > _MAX_ROWS:
        _say(f"... and {len(rows) - _MAX_ROWS:,} more, which --json and the archive hold.")


def print_result(result: Result) -> None:
    _say(result.model.title, "bold")
    _PRINTERS[result.request["command"]](result)
    for warning in result.warnings:
        _say(f"\nWarning: {warning}", "yellow")


def _equilibria(result: Any) -> None:
    print_cells("Equilibria", result.equilibria.cells())


def _diagram(result: Any) -> None:
    print_cells("Bifurcation points", result.points.cells())
    if len(result.branches) <= _MAX_BRANCHES:
        print_cells("Branches", result.branches.cells())
    else:
        stable = sum(branch.stable.any() for branch in result.branches)
        _say(f"\n{len(result.branches)} branches, of which {stable} are stable in part or whole.")
    if result.request["at"]:
        print_cells("Equilibria at the chosen values", result.at.cells())


def _simulate(result: Any) -> None:
    trajectory = result.trajectory
    series = trajectory.state | trajectory.observables
    rows = [[name, *(cell(float(v)) for v in (x[0], x[-1], x.min(), x.max()))] for name, x in series.items()]
    print_cells(f"From t = 0 to {trajectory.time[-1]:.6g}", [["", "start", "final", "least", "greatest"], *rows])
    if levels := " or ".join(f"{name} < {level:g}" for name, level in result.request["extinct"].items()):
        when = "never reached" if result.extinction_time is None else f"first at t = {result.extinction_time:.7g}"
        _say(f"\nExtinction ({levels}): {when}.")


def _tipping(result: Any) -> None:
    _say(f"Ramps start from {cell(result.start)}.")
    if result.transitions:
        print_cells("Critical rates", result.transitions.cells())
    _say(f"\n{result.summary}")


def _thresholds(result: Any) -> None:
    ((name, (first, _)),) = result.request["vary"].items()
    _say(f"Ramps start at {name} = {first:g}, from {cell(result.start)}.")

    def digits(value: float | None) -> str:
        return "none" if value is None else f"{value:#.6g}"

    static = zip(result.static, result.meanings, strict=True)
    rows = [[point.kind, digits(point.parameters[name]), meaning] for point, meaning in static]
    print_cells("Static thresholds", [["point", name, "on a slow ramp"], *rows])
    paces = [(f"{entry.rate:g}", entry.target) for entry in result.transient] + [("step", result.step)]
    rows = [[pace, digits(x), "" if x is None else "bifurcation" if x == result.limit else "rate"] for pace, x in paces]
    print_cells("Transient thresholds", [["rate", f"nearest {name} that tips", "induced by"], *rows])
    _say(f"\n{result.summary}")


def _basins(result: Any) -> None:
    print_cells(f"Attractors of {result.fates.size:,} starts", result.attractors.cells())
    _say(
        "\n" + ", ".join(f"{key} {getattr(result, key):,}" for key in ("escaped", "undecided", "failed", "infeasible"))
    )


_PRINTERS = {
    "equilibria": _equilibria,
    "diagram": _diagram,
    "simulate": _simulate,
    "tipping": _tipping,
    "thresholds": _thresholds,
    "basins": _basins,
}
