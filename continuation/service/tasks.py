"""What a worker can be asked to do. All that touches a user's model or archive happens here, outside the server."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from continuation import progress
from continuation.archive.reading import RESULTS, load
from continuation.archive.replacing import replace_file
from continuation.errors import InputError
from continuation.jobs.analyses import COMMANDS, analysis
from continuation.jobs.checking import check_request
from continuation.jobs.reports import plain, report
from continuation.jobs.requests import parse_request
from continuation.model.model import Model
from continuation.model.toml_file import parse_model
from continuation.results import Result
from continuation.service.refusals import field_at_fault, unprocessable
from continuation.service.store import ARCHIVE, RESULT, VIEW
from continuation.service.views import describe_model, view


def warm_up() -> None:
    for command in COMMANDS:
        analysis(command)
        resolve_name(RESULTS[command])


def describe(text: str, name: str) -> dict[str, Any]:
    return describe_model(_model(text, name))


def check(entries: dict[str, Any], text: str) -> None:
    model = _model(text, entries["model"])
    changes = {}
    for field, argument in (("set", "parameters"), ("box", "box"), ("start", "start")):
        changes[argument] = entries[field]
        with _blaming(field):
            model.replace(**changes)
    try:
        check_request(parse_request(entries), model)
    except InputError as error:
        raise unprocessable(str(error), field_at_fault(str(error), entries) or "model") from None


def run(entries: dict[str, Any], text: str, job: str, folder: str, scheduler: str | None) -> None:
    result = parse_request(entries).run(_model(text, entries["model"]))
    progress.report("Saving")
    result.save(Path(folder, ARCHIVE))
    _write_json(result, job, folder)


def adopt(job: str, folder: str) -> tuple[str, str]:
    """Make a result of the archive that was uploaded to `folder`, and give its command and its model's name."""
    path = Path(folder, ARCHIVE)
    try:
        result = load(path)
        _write_json(result, job, folder)
    except InputError as error:
        raise unprocessable(str(error).replace(f"{path}: ", ""), "archive") from None
    except (LookupError, TypeError, ValueError):
        raise unprocessable("the archive is damaged: its parts do not fit together.", "archive") from None
    return result.request["command"], result.model.name[:100]


def draw(archive: str, image_format: str, state: str | None, target: str) -> None:
    from continuation.figures.drawing import render

    result = load(archive)
    if state:
        with _blaming("state"):
            result.model.state_index(state)
    Path(target).write_bytes(render(result, image_format, state))


def tabulate(archive: str, whole: bool, target: str) -> None:
    """The main table as CSV, or every table in a ZIP file."""
    from continuation.exports.csv_files import csv_files

    files, buffer = csv_files(load(archive)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, text in files.items() if whole else ():
            bundle.writestr(name, text)
    Path(target).write_bytes(buffer.getvalue() if whole else next(iter(files.values())).encode())


def _model(text: str, name: str) -> Model:
    with _blaming("model"):
        return parse_model(text, name, "model")


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise unprocessable(str(error), field) from None


def _write_json(result: Result, job: str, folder: str) -> None:
    for name, document in ((RESULT, report(result, f"/api/jobs/{job}/archive")), (VIEW, plain(view(result)))):
        replace_file(Path(folder, name), json.dumps(document, allow_nan=False, separators=(",", ":")).encode())
