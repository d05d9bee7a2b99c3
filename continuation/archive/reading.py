"""Load a result from HDF5. Nothing in the file is run, and nothing outside it is read."""

import contextlib
import dataclasses
import json
import os
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import h5py
import numpy as np

from continuation.archive.heap import heaps_are_sound
from continuation.archive.layout import FORMAT, FORMAT_VERSION, GRID, MODEL_KEYS, STUDY, Field, fields_of, text_checksum
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.model.toml_file import parse_model
from continuation.results import Record, Result, Table

# By name, so that loading a diagram does not import the compiler.
RESULTS = {
    "equilibria": "continuation.bifurcation.equilibria:Equilibria",
    "diagram": "continuation.bifurcation.diagram:Diagram",
    "simulate": "continuation.flow.simulation:Simulation",
    "shocks": "continuation.flow.shocks:Shocks",
    "tipping": "continuation.basins.critical_rates:Tipping",
    "thresholds": "continuation.basins.thresholds:Thresholds",
    "overshoot": "continuation.basins.overshoot:Overshoot",
    "basins": "continuation.basins.maps:BasinMap",
    "resilience": "continuation.basins.resilience:Resilience",
    "separatrix": "continuation.basins.separatrix:Separatrix",
    "portrait": "continuation.basins.portrait:Portrait",
    "sensitivity": "continuation.elasticity.analysis:Sensitivity",
}
MAX_BYTES = 2**31  # of all arrays together, as they declare it: a tiny file can declare terabytes
_MAX_MEMBERS = 2_000_000
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def load(path: str | os.PathLike[str]) -> Result:
    """The one result that an archive holds."""
    return read(path, None)


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    with contextlib.suppress(OSError), Path(path).open("rb") as stream:
        return stream.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def read(path: str | os.PathLike[str], study: type[Record] | None) -> Any:
    """`study` is the record to make of a study's archive. Without it, such an archive is refused."""
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such archive file.")
    try:
        with Path(path).open("rb") as stream:
            return _read(stream, study)
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: the archive is damaged or incomplete ({str(error)[:200]}).") from None


def _read(stream: Any, study: type[Record] | None) -> Any:
    if stream.read(len(_SIGNATURE)) != _SIGNATURE:
        raise InputError("this is not an HDF5 file, so it is no archive, or it is damaged.")
    if not heaps_are_sound(stream):
        raise InputError("the archive is damaged or incomplete: its store of text is broken.")
    with h5py.File(stream, "r") as file:
        if str(file.attrs.get("format")) != FORMAT:
            raise InputError(f"this HDF5 file is not an archive of {FORMAT}, or it is damaged.")
        if (found := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"the archive has format version {found}, which is newer than version {FORMAT_VERSION}, the latest "
                f"that this release reads. Upgrade {FORMAT}."
            )
        if not (kind := study if _command(file) == STUDY else Result):
            raise InputError("this archive holds a whole study, and one result is needed here.")
        reader = _Reader(found)
        result = reader.record(file, kind)
        if file.attrs["text_checksum"] != text_checksum(reader.texts):
            raise InputError("the archive is damaged: its text does not match its checksum.")
        return result


class _Reader:
    def __init__(self, version: int) -> None:
        self.version = version
        self.texts: set[str] = set()
        self.bytes = self.members = 0

    def record(self, group: h5py.Group, kind: type[Record]) -> Any:
        if kind is Result:
            kind = resolve_name(RESULTS[_command(group)])
        values = {}
        for field in fields_of(kind):
            names = (field.name, f"{field.name}_real")
            if field.name in group.attrs or any(_holds(group, name) for name in names):
                values[field.name] = self.field(group, field)
            elif field.optional:
                values[field.name] = None
            elif not (field.added_later and self.version < FORMAT_VERSION):
                values[field.name] = self.field(group, field)  # empty named values, or an error that names it
        _check_lengths(kind, values)
        return kind(**values)

    def field(self, group: h5py.Group, field: Field) -> Any:
        name, kind = field.name, field.kind
        if name == "request":
            request = json.loads(self.text(group.attrs[name]))
            return {key: value for key, value in request.items() if key not in MODEL_KEYS}
        if kind is Model:
            return self.model(self.member(group, name))
        if kind is Table:
            table = self.member(group, name)
            return Table(
                self.record(self.member(table, str(k)), field.arguments[0]) for k in range(table.attrs["count"])
            )
        if issubclass(kind, Record):
            return self.record(self.member(group, name), kind)
        if kind is dict and field.dimensions == GRID:
            names = [f"axis_{number}" for number in range(self.member(group, "fates").ndim)]
            return {self.text(self.member(group, axis).attrs["long_name"]): self.array(group, axis) for axis in names}
        if kind is dict:
            return self.named(group, name)
        if kind is np.ndarray and _holds(group, f"{name}_real"):
            parts = np.stack([self.array(group, f"{name}_real"), self.array(group, f"{name}_imag")], axis=-1)
            return parts.view(complex)[..., 0]
        if kind is np.ndarray:
            return self.array(group, name)
        if kind is tuple:
            return tuple(self.scalar(field.arguments[0], entry) for entry in group.attrs[name])
        return self.scalar(kind, group.attrs[name])

    def model(self, group: h5py.Group) -> Model:
        name = self.text(group.attrs["name"])
        model = parse_model(self.text(group.attrs["text"]), name, "the archive is damaged: its model")
        model = model.replace(parameters=self.named(group, "parameters"), box=self.named(group, "box"))
        # A narrowed range may rightly have left the start outside it, which `replace` would refuse.
        start = self.named(group, "start")
        states = tuple(dataclasses.replace(state, start=start[state.name]) for state in model.states)
        return dataclasses.replace(model, states=states)

    def named(self, group: h5py.Group, name: str) -> dict[str, Any]:
        if not _holds(group, name) and not _holds(group, f"{name}_name"):
            return {}
        names = [self.text(text) for text in self.dataset(group, f"{name}_name").asstr()[()]]
        values = self.array(group, name)
        return dict(zip(names, values.tolist() if values.ndim == 1 else values.T, strict=True))

    def array(self, group: h5py.Group, name: str) -> np.ndarray:
        dataset = self.dataset(group, name)
        if dataset.dtype.kind not in "fi":
            raise ValueError(f"{dataset.name} does not hold numbers")
        return dataset[()].astype(bool) if "dtype" in dataset.attrs else dataset[()]

    def dataset(self, group: h5py.Group, name: str) -> h5py.Dataset:
        dataset = self.member(group, name)
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{dataset.name} keeps its data in another file, which an archive never does.")
        self.bytes += dataset.nbytes
        if self.bytes > MAX_BYTES or np.prod(dataset.chunks or 1, dtype=float) * dataset.dtype.itemsize > MAX_BYTES:
            raise InputError(f"the arrays declare more than the limit of {MAX_BYTES:,} bytes, at {dataset.name}.")
        return dataset

    def member(self, group: h5py.Group, name: str) -> Any:
        self.members += 1
        link = group.get(name, getlink=True)
        if link is None or self.members > _MAX_MEMBERS:
            raise ValueError(f"{group.name.rstrip('/')}/{name} is missing")
        if not isinstance(link, h5py.HardLink):
            raise InputError(
                f"{group.name.rstrip('/')}/{name} is a link to somewhere else, which an archive never has."
            )
        return group[name]

    def scalar(self, kind: type, value: Any) -> Any:
        return kind(self.text(value) if issubclass(kind, str) else value)

    def text(self, value: Any) -> str:
        if not isinstance(value, str):
            raise TypeError("text was expected")
        self.texts.add(value)
        return value


def _command(group: h5py.Group) -> str:
    return str(json.loads(group.attrs["request"])["command"])


def _holds(group: h5py.Group, name: str) -> bool:
    """Whether the group has this link, without following it."""
    return bool(group.id.links.exists(name.encode()))


def _check_lengths(kind: type[Record], values: dict[str, Any]) -> None:
    """Arrays along one dimension must agree in length."""
    lengths: dict[str, int] = {}
    for field in fields_of(kind):
        if (value := values.get(field.name)) is None:
            continue
        if field.dimensions == GRID:
            if isinstance(value, np.ndarray) and value.shape != tuple(map(len, values["axes"].values())):
                raise ValueError(f"{field.name} does not fit its axes")
        elif field.dimensions:
            for array in value.values() if isinstance(value, dict) else [value]:
                for dimension, length in zip(field.dimensions, np.shape(array), strict=True):
                    if lengths.setdefault(dimension, length) != length:
                        raise ValueError(f"{field.name} has the wrong length")
