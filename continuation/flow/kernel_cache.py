"""Compile each kernel once, and keep it on disk under a hash of everything that went into it."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numba

from continuation import progress
from continuation.flow import lane_math
from continuation.flow.interpreted import interpreted_address
from continuation.flow.kernel_source import jacobian_lines, kernel_lines, kernel_source
from continuation.model.field import VectorField
from continuation.model.functions import Expr


@lru_cache(maxsize=64)
def kernel_address(field: VectorField, integrands: tuple[Expr, ...] = (), *, jacobian: bool = False) -> int:
    """The address of the compiled kernel, or of its Jacobian's, which stays loaded for the life of the process."""
    lines = (jacobian_lines if jacobian else kernel_lines)(field, integrands)
    if any("external(" in line for line in lines):  # a call back into Python, which cannot be compiled
        return interpreted_address(tuple(lines))
    return int(_load(kernel_source(lines)).address)


@cache
def _load(source: str) -> Any:
    # Numba checks only the kernel's own file for changes, so the name covers what that file imports.
    ingredients = [source, Path(lane_math.__file__).read_text("utf-8"), numba.__version__, sys.version]
    name = "continuation_kernel_" + hashlib.sha256("\0".join(ingredients).encode()).hexdigest()[:32]
    try:
        return _import(_private_folder(), name, source)
    except Exception:  # A read-only or full disk, or a damaged cache: whatever Numba raises, compile afresh.
        scratch = tempfile.mkdtemp(prefix="continuation-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return _import(Path(scratch), name, source)


def _private_folder() -> Path:
    """Code is loaded from here, so nobody else may write to it."""
    chosen = os.environ.get("CONTINUATION_CACHE")
    base = Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "continuation")
    folder = base / "kernels"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(f"{folder} is not private")
    return folder


def _import(folder: Path, name: str, source: str) -> Any:
    path = folder / f"{name}.py"
    if not path.is_file() or path.read_bytes() != source.encode():
        progress.report("Compiling the model (first use only)")
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".part", delete=False) as file:
            file.write(source.encode())
        os.replace(file.name, path)
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification and specification.loader
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module.kernel
