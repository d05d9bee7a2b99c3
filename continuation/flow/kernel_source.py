"""Write the source of a model's kernel: its equations in chart coordinates, evaluated across all lanes."""

from collections.abc import Sequence

from continuation.flow.driver import COORDINATES, LANES, LOWER, PARAMETERS, SIDE, STATES, UPPER
from continuation.model.faces import Face
from continuation.model.field import TIME, VectorField
from continuation.model.program import CALLS, assignments

_TEMPLATE = """\
from math import inf, nan, {calls}

import numba

from continuation.flow.lane_math import OPTIONS, distance, exp, where


@numba.cfunc("void(CPointer(float64), CPointer(float64), int64)", cache=True, **OPTIONS)
def kernel(work, slopes, lanes):
    for lane in range(min(lanes, {lanes})):
{body}
"""


def kernel_source(field: VectorField) -> str:
    size = len(field.states)

    def slot(block: int, index: int) -> str:
        return f"work[lane + {(1 + block * size + index) * LANES}]"

    names = {TIME: "t"} | {symbol: f"x{index}" for index, symbol in enumerate(field.states)}
    names |= {symbol: f"p{index}" for index, symbol in enumerate(field.parameters)}
    lines = ["t = work[lane]", *(f"p{index} = {slot(PARAMETERS, index)}" for index in range(len(field.parameters)))]
    for i, faces in enumerate(field.faces):
        lines += [f"u{i} = {slot(COORDINATES, i)}", f"low{i} = {slot(LOWER, i)}", f"high{i} = {slot(UPPER, i)}"]
        lines += [f"side{i} = {slot(SIDE, i)}", *_decoding(i, faces)]
    arithmetic, rates = assignments(field.reduced_rates, names)
    lines += arithmetic
    for i, (faces, rate) in enumerate(zip(field.faces, rates, strict=True)):
        lines += [f"slopes[lane + {i * LANES}] = {_velocity(i, faces, rate)}", f"{slot(STATES, i)} = x{i}"]
    body = "\n".join(f"        {line}" for line in lines)
    return _TEMPLATE.format(calls=", ".join(name for name in CALLS if name != "exp"), lanes=LANES, body=body)


def _decoding(i: int, faces: Sequence[Face]) -> list[str]:
    """The state from its coordinate, as charts.from_chart has it."""
    if not faces:
        return [f"x{i} = u{i}"]
    if len(faces) == 1:
        return [f"x{i} = {faces[0].level or -0.0!r} + side{i} * distance(u{i})"]  # adding -0.0 compiles to nothing
    return [
        f"between{i} = high{i} - low{i} < inf",
        f"e{i} = distance(where(between{i}, -abs(u{i}), u{i}))",
        f"gap{i} = where(between{i}, (high{i} - low{i}) * e{i} / (1.0 + e{i}), e{i})",
        f"x{i} = where(where(between{i}, u{i} < 0.0, high{i} == inf), low{i} + gap{i}, high{i} - gap{i})",
    ]


def _velocity(i: int, faces: Sequence[Face], rate: str) -> str:
    """u' = x' du/dx, in which the factors of the cell's own faces cancel."""
    if not faces:
        return rate
    factors = [rate, *(f"(x{i} - {face.level!r})" for face in faces for _ in range(face.multiplicity - 1))]
    if len(faces) > 1:
        factors.append(f"where(between{i}, low{i} - high{i}, 1.0)")
        factors += [
            f"where((low{i} == {f.level!r}) | (high{i} == {f.level!r}), 1.0, x{i} - {f.level!r})" for f in faces
        ]
    return f"where(side{i} == 0.0, 0.0, {' * '.join(factors)})"
