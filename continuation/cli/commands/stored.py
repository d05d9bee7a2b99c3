"""The commands that read an archive."""

from pathlib import Path
from typing import Annotated

from typer import Option

from continuation.cli import options as o
from continuation.cli.app import app


@app.command()
def show(archive: o.Archive, json: o.Json = False) -> None:
    """Print the result that an archive holds."""
    from continuation.archive.reading import load
    from continuation.cli import printing
    from continuation.jobs.reports import report

    result = load(archive)
    if json:
        printing.print_json(report(result, str(Path(archive).resolve())))
    else:
        printing.print_result(result)


@app.command()
def plot(
    archive: o.Archive,
    out: Annotated[str | None, Option(metavar="PATH", help="A figure file or a folder. Default: beside it.")] = None,
    state: Annotated[str | None, Option(metavar="NAME", help="Show only this state.")] = None,
    image_format: o.Format = "png",
    json: o.Json = False,
) -> None:
    """Draw the figure of an archive."""
    from continuation.archive.reading import load
    from continuation.cli import outputs, printing

    result, path = load(archive), Path(out or Path(archive).parent)
    if path.suffix[1:].isalpha() and not path.is_dir():
        outputs.checked_format(path.suffix[1:])
    else:
        path /= f"{Path(archive).stem}.{outputs.checked_format(image_format)}"
    outputs.require_writable(path.parent)
    outputs.draw(result, path, state)
    if json:
        paths = {"archive": str(Path(archive).resolve()), "figure": str(path.resolve())}
        printing.print_json(paths | {"warnings": result.warnings})
    else:
        printing.print_paths({"Figure": path})
