"""Basin stability, the share of the feasible region that an attractor draws in, and its distance to the boundary."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from continuation import progress
from continuation.basins.distances import inside_box, nearest_outside
from continuation.basins.grid import MAX_CELLS
from continuation.basins.labels import Labeller
from continuation.basins.linking import Linker
from continuation.basins.naming import Attractor, Fate, describe_attractor, fate_warnings, orbit_of, seeds, tally_fates
from continuation.basins.sampling import Survey, run_chunk
from continuation.bifurcation.equilibria import find_equilibria
from continuation.chunks import map_chunks
from continuation.diagrams.tracing import trace_diagram
from continuation.errors import ComputationError, InputError, whole
from continuation.flow import forcing
from continuation.flow.attractors import Attractors
from continuation.flow.fates import require_attractors
from continuation.flow.tables import take
from continuation.model.model import Model, by_state, parameter_range
from continuation.model.reduction import lift
from continuation.results import Record, Result, Table

MAX_VALUES = 200
_CONFIDENCE = 0.95
_PILOT = 512  # starts at each value, the nearest of which open the search for the boundary
_SPILL = 1.5  # they are also spread this much wider and put back on the sides, near which thin basins lie
_ALONG_AXES = np.linspace(-1, 1, 17)  # widths by which each state alone is changed, for the same purpose
_ORBIT_POINTS = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class Basin(Attractor):
    """One attractor at one value of the parameter."""

    branch: int  # the same for the attractors along one branch
    share: float
    interval: tuple[float, float]
    distance: float | None  # in widths of the ranges; None if no start that was tried ends elsewhere
    nearest_state: dict[str, float] | None  # the point of the boundary at that distance

    def row(self) -> dict[str, Any]:
        first = {"at": self.parameters, "attractor": self.kind, "state": self.place, "period": self.period}
        share = {"share": f"{self.share:.4f}", "95% interval": "{:.4f} to {:.4f}".format(*self.interval)}
        return first | share | {"distance": self.distance and f"{self.distance:.4g}"}


@dataclass(frozen=True, eq=False)
class OtherFates(Record):
    parameters: dict[str, float]
    escaped: int
    undecided: int
    failed: int
    bounded: int  # of the undecided


@dataclass(frozen=True, eq=False)
class Resilience(Result):
    attractors: Table[Basin]
    other_fates: Table[OtherFates]  # at each value of the parameter

    @property
    def counts(self) -> dict[str, int]:
        """Of the starts that reach no attractor, at all values together."""
        return {key: sum(row.row()[key] for row in self.other_fates) for key in self.other_fates[0].row()}


def measure_resilience(
    model: Model,
    vary: Mapping[str, tuple[float, float]] | None = None,
    *,
    values: int = 21,
    samples: int = 4096,
    seed: int = 0,
) -> Resilience:
    """For each attractor, the share of the feasible region that ends there, and the least change that tips it.

    Parameters
    ----------
    vary, values
        A parameter and its range, such as ``{"f": (0, 0.3)}``, and at how many values to measure. By default, nothing
        varies.
    samples, seed
        The number of quasi-random starts at each value, and the seed that scrambles them.
    """
    moved = [parameter_range(model, vary, "vary")] if vary else []
    request: dict[str, Any] = {
        "command": "resilience",
        "vary": {model.parameter_names[index]: ends for index, *ends in moved},
        "values": whole(values, "values", 2, MAX_VALUES),
        "samples": whole(samples, "samples", 1, MAX_CELLS),
        "seed": whole(seed, "seed", 0, 2**53),
    }
    if moved and (runs := request["values"] * request["samples"]) > MAX_CELLS:
        raise InputError(f"samples: at all values together they are {runs:,}, and the limit is {MAX_CELLS:,}.")
    require_attractors(model, [index for index, *_ in moved])
    survey, warnings = Survey(model, request), list[str]()
    pilots = [survey.starts(setting, _PILOT) for setting in range(len(survey.values))]

    label, tallies = Labeller(survey.flow, survey.values[0]), [Counter[int]() for _ in survey.values]
    for chunk in map_chunks(run_chunk, model, request, survey.chunks, "Running trajectories"):
        found = Attractors(*(chunk[name] for name in Attractors._fields))
        numbers = label(seeds(found), forcing.constant(found.values))
        for setting, code, count in chunk["tally"].tolist():
            tallies[setting][int(numbers[code]) if code >= 0 else code] += count
    # A stable equilibrium whose basin is too small to be hit is listed too.
    settings, states = _stable_equilibria(survey, request, warnings)
    for setting, number in zip(settings, label(states, forcing.constant(survey.values[settings])), strict=True):
        tallies[setting][int(number)] += 0

    names = survey.flow.model.parameter_names
    places = [{names[index]: float(row[index]) for index in survey.varied} for row in survey.values]
    counts = [tally_fates(tally) for tally in tallies]
    others = Table(OtherFates(place, **_feasible(row)) for place, row in zip(places, counts, strict=True))
    warnings += fate_warnings(tally_fates(sum(tallies, Counter())), survey.samples * len(places))
    basins = Table(_basins(survey, label, tallies, places, pilots, warnings))
    return lift(Resilience(survey.flow.model, request, tuple(dict.fromkeys(warnings)), basins, others))


def _feasible(counts: dict[str, int]) -> dict[str, int]:
    return {key: count for key, count in counts.items() if key != "infeasible"}


def _stable_equilibria(survey: Survey, request: dict[str, Any], warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The setting of each, and a start in the box beside it."""
    model, found = survey.flow.model, list[tuple[int, Any]]()
    try:
        if survey.varied and not survey.flow.period:
            (name,), axis = request["vary"], survey.values[:, survey.varied[0]]
            at = trace_diagram(model, request["vary"], at={name: axis.tolist()}, cycles=False).at
            found = [(int(np.abs(axis - point.parameters[name]).argmin()), point) for point in at]
        elif not survey.flow.period:
            found = [(0, point) for point in find_equilibria(model).equilibria]
    except ComputationError as error:
        warnings.append(f"Only the attractors that some start reached are listed: {error}")
    rows = [[setting, *(point.state[name] for name in model.state_names)] for setting, point in found if point.stable]
    table, (low, high) = np.reshape(rows, (-1, 1 + len(model.states))), model.box
    return table[:, 0].astype(int), low + inside_box((table[:, 1:] - low) / (high - low)) * (high - low)


def _basins(
    survey: Survey,
    label: Labeller,
    tallies: list[Counter[int]],
    places: list[dict[str, float]],
    pilots: list[np.ndarray],
    warnings: list[str],
) -> list[Basin]:
    rows = [
        (k, number, count) for k, tally in enumerate(tallies) for number, count in tally.most_common() if number >= 0
    ]
    if not rows:
        return []
    (settings, numbers, counts), flow = np.transpose(rows), survey.flow
    found = take(label.atlas.attractors, numbers)
    distances, nearest = _boundaries(survey, label, settings, numbers, pilots)
    measured = np.isfinite(distances)
    beyond = label(nearest[measured], forcing.constant(found.values[measured]))
    if unsure := np.isin(beyond, (Fate.UNDECIDED, Fate.BOUNDED)).sum():
        warnings.append(
            f"For {unsure:,} of the {measured.sum():,} distances, the nearest start that does not return is undecided. "
            "If it only returns very slowly, the true distance is greater."
        )
    progress.report("Linking the attractors")
    linker = Linker(flow, found)
    families = linker.families()
    branches = np.argsort(np.argsort(-np.bincount(families, counts), kind="stable"))[families]
    basins = []
    for row, (setting, _, count) in enumerate(rows):
        attractor = describe_attractor(flow, found, row, places[setting], count, stable=bool(linker.stable[row]))
        basin = Basin(
            **vars(attractor),
            branch=int(branches[row]),
            share=count / survey.samples,
            interval=_interval(count, survey.samples),
            distance=float(distances[row]) if measured[row] else None,
            nearest_state=by_state(flow.model, nearest[row]) if measured[row] else None,
        )
        basins.append(basin)
    return basins


def _interval(count: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's. It is that of independent samples, and quasi-random ones usually do better."""
    tail = (1 - _CONFIDENCE) / 2
    low = betaincinv(count, total - count + 1, tail) if count else 0.0
    return float(low), float(betaincinv(count + 1, total - count, 1 - tail) if count < total else 1.0)


def _boundaries(
    survey: Survey, label: Labeller, settings: np.ndarray, numbers: np.ndarray, pilots: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each attractor's distance to the boundary, and the state there."""
    found, (low, high) = take(label.atlas.attractors, numbers), survey.flow.model.box

    def scaled(states: np.ndarray) -> np.ndarray:
        return (states - low) / (high - low)

    def labels(chosen: np.ndarray, points: np.ndarray) -> np.ndarray:
        values = survey.values[chosen]
        return label(low + points * (high - low), forcing.constant(values), values)

    def outside(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        fates = labels(settings[rows], points)
        return (fates != numbers[rows]) & (fates != Fate.INFEASIBLE)

    # With forcing, the change is made at the start of a period.
    moving = found.cyclic & (not survey.flow.period)
    orbits = np.repeat(scaled(found.states)[:, None], _ORBIT_POINTS if moving.any() else 1, axis=1)
    for row in np.flatnonzero(moving).tolist():
        states = scaled(orbit_of(survey.flow, found, row)[1])
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(states, axis=0), axis=1)))
        orbits[row] = np.column_stack([np.interp(np.linspace(0, along[-1], _ORBIT_POINTS), along, x) for x in states.T])

    shifts, tried = (_ALONG_AXES[:, None, None] * np.eye(len(low))).reshape(-1, len(low)), []
    for setting, pilot in enumerate(pilots):
        beside = scaled(found.states[settings == setting])[:, None] + shifts
        tried.append(inside_box(np.vstack([scaled(pilot), _SPILL * (scaled(pilot) - 0.5) + 0.5, *beside])))
    owners, points = np.repeat(np.arange(len(tried)), list(map(len, tried))), np.vstack(tried)
    fates = labels(owners, points)
    known = [
        points[(owners == setting) & (fates != number) & (fates != Fate.INFEASIBLE)]
        for setting, number in zip(settings, numbers, strict=True)
    ]
    distances, places = nearest_outside(outside, orbits, known)
    return distances, low + places * (high - low)
