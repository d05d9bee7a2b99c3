"""Find a model by its built-in name or its path."""

import os
from pathlib import Path

from continuation.errors import InputError, unknown
from continuation.model.model import Model
from continuation.model.text import read_text
from continuation.model.toml_file import parse_model


def built_in_files() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries models/ inside the package; a checkout has it beside the package.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_model(model: str | os.PathLike[str]) -> Model:
    """Read a built-in model by name, or a TOML model file.

    Raises
    ------
    InputError
        If there is no such model, or its file has a fault. The message names the line and the cause.
    """
    built_in, path = built_in_files(), Path(model)
    if isinstance(model, str) and model in built_in:
        return parse_model(read_text(built_in[model]), model, model)
    if os.path.exists(path):
        return parse_model(read_text(path), path.stem, str(path))
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: there is no such model file.")
    raise InputError(unknown("model", str(model), [*built_in, *(file.name for file in Path().glob("*.toml"))]))
