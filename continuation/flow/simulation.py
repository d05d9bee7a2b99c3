"""One trajectory, under a ramp and pulses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from continuation import progress
from continuation.errors import ComputationError, InputError, finite, positive, quoted
from continuation.flow import driver
from continuation.flow.ensemble import Ensemble
from continuation.flow.forcing import Pulse, Ramp, Schedule, combined, values_at
from continuation.model.field import TIME
from continuation.model.model import Model, by_state, describe, feasible_start, field_of, parameter_range
from continuation.model.program import Program
from continuation.results import Record, Result

MAX_STEPS = 10_000_000
MAX_PULSES = 10_000
_TOLERANCE = 1e-11
_LEAST_POINTS = 1000  # the step size is capped to give this many, which also resolves forcing written in t
_MOST_POINTS = 100_000
_STEPS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Trajectory(Record):
    time: Annotated[np.ndarray, "time"]
    state: Annotated[dict[str, np.ndarray], "time"]
    parameters: Annotated[dict[str, np.ndarray], "time"]  # those that are forced
    observables: Annotated[dict[str, np.ndarray], "time"]


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    trajectory: Trajectory
    escaped: bool  # if so, the trajectory ends early
    extinction_time: float | None

    @property
    def final(self) -> dict[str, float]:
        return {name: float(values[-1]) for name, values in self.trajectory.state.items()}


def simulate(
    model: Model,
    until: float,
    *,
    ramp: Mapping[str, tuple[float, float]] | None = None,
    rate: float | None = None,
    pulses: Sequence[tuple[str, float, float, float]] = (),
    extinct: Mapping[str, float] | None = None,
) -> Simulation:
    """Integrate from the model's start state, from time zero to `until`.

    Parameters
    ----------
    ramp, rate
        One parameter's first and last value, such as ``{"f": (0, 0.18)}``, and its change per unit of time.
    pulses
        Each is ``(name, value, begin, end)``, and holds that parameter at the value between the two times.
    extinct
        Levels of states. `extinction_time` is the first time at which any of them is below its level.
    """
    until = positive(until, "until")
    if bool(ramp) != (rate is not None):
        raise InputError("a ramp needs a rate." if ramp else "a rate needs a ramp.")
    slope = Ramp(*parameter_range(model, ramp, "ramp"), positive(rate, "rate")) if ramp else None
    if len(pulses) > MAX_PULSES:
        raise InputError(f"{len(pulses):,} pulses were given, and the limit is {MAX_PULSES:,}.")
    held = [_pulse(model, pulse) for pulse in pulses]
    levels = {model.state_index(name): finite(level, f"extinct {name}") for name, level in (extinct or {}).items()}
    schedule = combined(model.values, slope, held, until)
    start = feasible_start(model, values_at(schedule, np.zeros(1))[0])
    trajectory, escaped, extinction = integrate(model, start, schedule, levels)

    names = model.parameter_names
    request = {
        "command": "simulate",
        "until": until,
        "ramp": {names[slope.parameter]: [slope.first, slope.last]} if slope else {},
        "rate": slope.rate if slope else None,
        "pulses": [[names[pulse.parameter], pulse.value, pulse.begin, pulse.end] for pulse in held],
        "extinct": {model.state_names[index]: level for index, level in levels.items()},
    }
    warnings = [f"The trajectory ran away at t = {trajectory.time[-1]:.6g}, and ends there."] if escaped else []
    if slope and abs(slope.last - slope.first) > slope.rate * until * (1 + 1e-9):
        warnings.append(f"The run ends before the ramp of {names[slope.parameter]} reaches {slope.last:g}.")
    if any(pulse.begin >= until for pulse in held):
        warnings.append("A pulse begins after the run ends, and has no effect.")
    return Simulation(model, request, tuple(warnings), trajectory, escaped, extinction)


def _pulse(model: Model, pulse: Any) -> Pulse:
    if isinstance(pulse, str) or not isinstance(pulse, Sequence) or len(pulse) != 4:
        raise InputError(f"a pulse is (name, value, begin, end), not {quoted(pulse)}.")
    value, begin, end = (finite(number, f"pulse {pulse[0]}") for number in pulse[1:])
    if not 0 <= begin < end:
        raise InputError(f"pulse {pulse[0]}: from t = {begin:g} to {end:g} is empty or starts before zero.")
    return Pulse(model.parameter_index(pulse[0]), value, begin, end)


def integrate(
    model: Model,
    start: np.ndarray,
    schedule: Schedule,
    levels: Mapping[int, float] | None = None,
    *,
    keep_failed: bool = False,
) -> tuple[Trajectory, bool, float | None]:
    """The trajectory to the end of the schedule, whether it escaped, and when a state first fell below its level."""
    field, until = field_of(model, schedule.forced.tolist()), schedule.ends[0, -1]
    ensemble = Ensemble(model, field, start[None], schedule, _TOLERANCE, until / _LEAST_POINTS)
    velocity = Program([*field.states, *field.parameters, TIME], field.rates)
    times, states, extinction, taken = np.zeros(1), start[None], None, 0
    while ensemble.runs.status[0] == driver.RUNNING:
        progress.report("Integrating", times[-1] / until)
        new_times, new_states = ensemble.record(_STEPS_AT_ONCE)
        last, taken = len(times) - 1, taken + _STEPS_AT_ONCE
        times, states = np.append(times, new_times), np.vstack([states, new_states])
        if levels and extinction is None:
            extinction = _first_fall(velocity, schedule, times[last:], states[last:], levels)
        if len(times) > _MOST_POINTS:
            # Thin evenly in time, keeping the corners and the last point.
            kept = np.diff(np.floor(times / times[-1] * _MOST_POINTS / 2), prepend=-1) > 0
            kept |= np.isin(times, [*schedule.ends[0], times[-1]])
            times, states = times[kept], states[kept]
        if taken >= MAX_STEPS and times[-1] < until:
            raise ComputationError(
                f"after {MAX_STEPS:,} steps the run had reached only t = {times[-1]:.6g}. The model is stiff or "
                "chatters at a switch, and the integrator is explicit. Shorten the run, or slow the fastest rates."
            )
    if ensemble.runs.status[0] == driver.FAILED and not keep_failed:
        raise ComputationError(
            f"the integration failed at t = {times[-1]:.6g} ({describe(by_state(model, states[-1]))}): the "
            "equations are undefined or singular there."
        )
    if levels and extinction:
        extinction = _polished_fall(model, velocity, start, schedule, levels, extinction)
    values = values_at(schedule, times)
    observed = model.equations.observable_program.over(states, values, times[:, None])
    trajectory = Trajectory(
        time=times,
        state=dict(zip(model.state_names, states.T, strict=True)),
        parameters={model.parameter_names[index]: values[:, index] for index in schedule.forced},
        observables=dict(zip(model.observables, observed.T, strict=True)),
    )
    return trajectory, bool(ensemble.runs.status[0] == driver.ESCAPED), extinction


def _first_fall(
    velocity: Program, schedule: Schedule, times: np.ndarray, states: np.ndarray, levels: Mapping[int, float]
) -> float | None:
    """The first time that a state is below its level, on cubics through the steps, so a dip within one counts."""
    if any(states[0, index] < level for index, level in levels.items()):
        return float(times[0])
    corners = np.flatnonzero(np.isin(times[1:-1], schedule.ends[0])) + 1
    for first, last in zip([0, *corners], [*corners, len(times) - 1], strict=True):
        if first == last:
            continue
        t, x = times[first : last + 1], states[first : last + 1]
        # The slope at a corner is that of the piece which begins there.
        slopes = np.nan_to_num(
            velocity.over(x, values_at(schedule, np.maximum(t, np.nextafter(t[0], np.inf))), t[:, None])
        )
        falls = []
        for index, level in levels.items():
            cubic = CubicHermiteSpline(t, x[:, index], slopes[:, index])
            crossings = cubic.solve(level, extrapolate=False)
            falls += crossings[cubic(crossings, 1) < 0].tolist()
        if falls:
            return float(min(falls))
    return None


def _polished_fall(
    model: Model, velocity: Program, start: np.ndarray, schedule: Schedule, levels: Mapping[int, float], time: float
) -> float:
    """One Newton step on the trajectory itself, since a cubic is less exact than the steps that it joins."""
    field, shortened = (
        field_of(model, schedule.forced.tolist()),
        schedule._replace(ends=np.minimum(schedule.ends, time)),
    )
    ensemble, first = Ensemble(model, field, start[None], shortened, _TOLERANCE, time / _LEAST_POINTS), np.zeros(1, int)
    ensemble.advance(first, MAX_STEPS)
    state, times = ensemble.states(first), np.array([time])
    slopes = velocity.over(state, values_at(schedule, times), times[:, None])[0]
    shifts = [(level - state[0, index]) / slopes[index] for index, level in levels.items() if slopes[index] < 0]
    shift = min(shifts, key=abs, default=0.0)
    return float(time + shift) if abs(shift) < schedule.ends[0, -1] / _LEAST_POINTS else time
