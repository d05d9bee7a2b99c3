"""Parameters as functions of time: straight pieces between corners, which the integrator steps onto."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Ramp:
    """From `first` at time zero, at a steady `rate`, to `last`, where it stays."""

    parameter: int
    first: float
    last: float
    rate: float


@dataclass(frozen=True)
class Pulse:
    """Holds a parameter at `value` from `begin` to `end`, overriding a ramp or an earlier pulse."""

    parameter: int
    value: float
    begin: float
    end: float


class Schedule(NamedTuple):
    """The forcing of many trajectories, a row each. Piece k lasts from ends[k - 1], or zero, to ends[k]."""

    values: np.ndarray  # (rows, parameters): all parameters, as they stand in the last piece
    forced: np.ndarray  # the indices of the parameters that move
    ends: np.ndarray  # (rows, pieces)
    levels: np.ndarray  # (rows, pieces, forced): the values at the beginning of each piece
    slopes: np.ndarray


def constant(values: np.ndarray, until: float = np.inf) -> Schedule:
    rows, nothing = len(values), np.zeros((len(values), 1, 0))
    return Schedule(np.array(values, order="C"), np.zeros(0, np.int64), np.full((rows, 1), until), nothing, nothing)


def ramps(values: np.ndarray, parameter: int, first: float, rates: np.ndarray) -> Schedule:
    """A ramp for each row, from `first` to that row's value of the parameter. An infinite rate is a step."""
    change = values[:, parameter] - first
    ends = np.column_stack([np.abs(change) / rates, np.full(len(values), np.inf)])
    levels = np.column_stack([np.full(len(values), first), values[:, parameter]])
    slopes = np.column_stack([np.sign(change) * np.where(np.isfinite(rates), rates, 0), np.zeros(len(values))])
    forced = np.array([parameter], np.int64)
    return Schedule(np.array(values, order="C"), forced, ends, levels[:, :, None].copy(), slopes[:, :, None].copy())


def combined(values: np.ndarray, ramp: Ramp | None, pulses: Sequence[Pulse], until: float) -> Schedule:
    """One trajectory's schedule, up to `until`."""
    duration = abs(ramp.last - ramp.first) / ramp.rate if ramp else 0.0
    corners = {duration, *(time for pulse in pulses for time in (pulse.begin, pulse.end))}
    ends = np.array([*sorted(time for time in corners if 0 < time < until), until])
    begins = np.append(0, ends[:-1])
    levels, slopes = np.tile(values, (len(ends), 1)), np.zeros((len(ends), len(values)))
    if ramp:
        slope = np.copysign(ramp.rate, ramp.last - ramp.first)
        levels[:, ramp.parameter] = np.where(begins < duration, ramp.first + slope * begins, ramp.last)
        slopes[begins < duration, ramp.parameter] = slope
    for pulse in pulses:
        during = (begins >= pulse.begin) & (begins < pulse.end)
        levels[during, pulse.parameter], slopes[during, pulse.parameter] = pulse.value, 0
    forced = np.array(sorted({forcing.parameter for forcing in (ramp, *pulses) if forcing}), np.int64)
    return Schedule(levels[-1:], forced, ends[None], levels[None, :, forced].copy(), slopes[None, :, forced].copy())


def values_at(schedule: Schedule, times: np.ndarray) -> np.ndarray:
    """All parameters of the first trajectory, a row for each time. At a corner, the piece that ends there counts."""
    pieces = np.searchsorted(schedule.ends[0], times).clip(max=schedule.ends.shape[1] - 1)
    elapsed = times - np.append(0, schedule.ends[0, :-1])[pieces]
    values = np.tile(schedule.values[0], (len(times), 1))
    values[:, schedule.forced] = schedule.levels[0, pieces] + schedule.slopes[0, pieces] * elapsed[:, None]
    return values
