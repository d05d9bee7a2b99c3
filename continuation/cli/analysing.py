"""Run one analysis from the command line: compute, print, save and draw."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from continuation.cli import outputs, printing
from continuation.jobs.large_runs import large_run
from continuation.jobs.reports import report
from continuation.jobs.requests import parse_request
from continuation.model.catalogue import load_model


def analyse(entries: dict[str, Any], out: str | None, image_format: str | None, as_json: bool) -> None:
    """`entries` are those of a request, and perhaps the address of a scheduler, which is no part of one."""
    scheduler = entries.pop("scheduler", None)
    request, command = parse_request(entries), entries["command"]
    model = load_model(request.model)
    folder = Path(out) if out else Path("results", f"{model.name}-{command}")
    suffix = image_format and outputs.checked_format(image_format)
    outputs.require_writable(folder)
    written, checkpoint = {"Archive": folder / f"{command}.h5"}, folder / "checkpoint"
    with large_run(checkpoint=checkpoint, scheduler=scheduler), _resumable(checkpoint):
        with printing.progress_bar():
            result = request.run(model)
        # The tables come first, so that a full disk does not cost the user the answer.
        if not as_json:
            printing.print_result(result)
        result.save(written["Archive"])
    with suppress(OSError):
        checkpoint.rmdir()  # unless it holds another request's chunks
    if suffix:
        written["Figure"] = folder / f"{command}.{suffix}"
        outputs.draw(result, written["Figure"], None)
    if as_json:
        printing.print_json(report(result, str(written["Archive"].resolve())))
    else:
        printing.print_paths(written)


@contextmanager
def _resumable(checkpoint: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if checkpoint.is_dir():
            print(f"Interrupted. Run the same command again to resume from {checkpoint}.", file=sys.stderr)
        raise
