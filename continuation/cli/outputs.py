"""Check where a command will write, and write its figure."""

import os
from pathlib import Path

from continuation.archive.replacing import replace_file
from continuation.errors import InputError, unknown
from continuation.results import Result

FORMATS = ("png", "svg", "pdf")


def draw(result: Result, path: Path, state: str | None) -> None:
    from continuation.figures.drawing import render

    replace_file(path, render(result, path.suffix[1:].lower(), state))


def checked_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(unknown("figure format", name, FORMATS))
    return name.lower()


def require_writable(folder: Path) -> None:
    """Checked before the work, and without making the folder, so that a refused request leaves nothing behind."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"cannot write to {folder}: {existing} is not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission is denied. Choose another with --out.")
