"""What each command does, once its options are read."""

import os
from pathlib import Path
from typing import Any

from continuation.cli import printing
from continuation.errors import InputError, unknown
from continuation.jobs.reports import report
from continuation.model.catalogue import built_in_files, load_model
from continuation.results import Result

FORMATS = ("png", "svg", "pdf")


def analyse(entries: dict[str, Any], out: str | None, image_format: str | None, as_json: bool) -> None:
    from continuation.jobs.requests import parse_request

    request, command = parse_request(entries), entries["command"]
    model = load_model(request.model)
    folder = Path(out) if out else Path("results", f"{model.name}-{command}")
    suffix = image_format and _checked_format(image_format)
    _require_writable(folder)
    with printing.progress_bar():
        result = request.run(model)
    # The tables come first, so that a full disk does not cost the user the answer.
    if not as_json:
        printing.print_result(result)
    written = {"Archive": folder / f"{command}.h5"}
    result.save(written["Archive"])
    if suffix:
        written["Figure"] = folder / f"{command}.{suffix}"
        _draw(result, written["Figure"], None)
    if as_json:
        printing.print_json(report(result, str(written["Archive"].resolve())))
    else:
        printing.print_paths(written)


def show(archive: str, as_json: bool) -> None:
    from continuation.archive.reading import load

    result = load(archive)
    if as_json:
        printing.print_json(report(result, str(Path(archive).resolve())))
    else:
        printing.print_result(result)


def plot(archive: str, out: str | None, state: str | None, image_format: str, as_json: bool) -> None:
    from continuation.archive.reading import load

    result, path = load(archive), Path(out or Path(archive).parent)
    if path.suffix[1:].isalpha() and not path.is_dir():
        _checked_format(path.suffix[1:])
    else:
        path /= f"{Path(archive).stem}.{_checked_format(image_format)}"
    _require_writable(path.parent)
    _draw(result, path, state)
    if as_json:
        paths = {"archive": str(Path(archive).resolve()), "figure": str(path.resolve())}
        printing.print_json(paths | {"warnings": result.warnings})
    else:
        printing.print_paths({"Figure": path})


def list_models(as_json: bool) -> None:
    models = [load_model(name) for name in built_in_files()]
    if as_json:
        rows = [
            {
                "name": m.name,
                "title": m.title,
                "source": m.source,
                "states": m.state_names,
                "parameters": m.parameter_names,
            }
            for m in models
        ]
        printing.print_json({"models": rows, "warnings": []})
    else:
        cells = [[m.name, m.title, " ".join(m.state_names), " ".join(m.parameter_names)] for m in models]
        printing.print_cells("Built-in models", [["model", "title", "states", "parameters"], *cells])


def _draw(result: Result, path: Path, state: str | None) -> None:
    from continuation.archive.replacing import replace_file
    from continuation.figures.drawing import render

    replace_file(path, render(result, path.suffix[1:].lower(), state))


def _checked_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(unknown("figure format", name, FORMATS))
    return name.lower()


def _require_writable(folder: Path) -> None:
    """Checked before the work, and without making the folder, so that a refused request leaves nothing behind."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"cannot write to {folder}: {existing} is not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission is denied. Choose another with --out.")
