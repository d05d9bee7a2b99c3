"""The rates at which the outcome of a ramp to a given target changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from continuation import progress
from continuation.basins.edge import find_edge_state
from continuation.basins.slow_path import PathEnd, SlowPath, find_slow_path
from continuation.basins.trials import CHECK_TOLERANCE, Trials, narrow
from continuation.bifurcation.diagram import Diagram
from continuation.bifurcation.points import BifurcationPoint
from continuation.errors import ComputationError, InputError, unknown
from continuation.flow import forcing
from continuation.flow.simulation import Trajectory, integrate
from continuation.model.model import Model, by_state, parameter_range
from continuation.results import Record, Result, Table

SHAPES = ("linear",)
_RATES_PER_DECADE = 48
_ACCURACY = 5e-7  # relative: each critical rate must be bracketed this closely at a tighter tolerance
_EDGES = 8  # critical rates whose edge state is tracked


class Outcome(StrEnum):
    NEVER = "never"  # no rate tips
    RATE = "rate"  # the rate decides
    ALWAYS = "always"  # every rate tried tips, though the stable state lasts to the target
    BIFURCATION = "bifurcation"  # the stable state ends before the target, so every rate tips


@dataclass(frozen=True, eq=False)
class Transition(Record):
    rate: float
    faster_tips: bool  # False where going faster rescues the system again
    edge_state: dict[str, float] | None

    def row(self) -> dict[str, Any]:
        faster = "tip" if self.faster_tips else "are safe"
        return {"critical rate": f"{self.rate:.7g}", "faster ramps": faster, "edge state": self.edge_state}


@dataclass(frozen=True, eq=False)
class Example(Record):
    rate: float
    tipped: bool
    trajectory: Trajectory


@dataclass(frozen=True, eq=False)
class Tipping(Result):
    outcome: Outcome
    summary: str
    start: dict[str, float]
    transitions: Table[Transition]
    static: Table[BifurcationPoint]
    examples: Table[Example]
    diagram: Diagram

    @property
    def critical_rates(self) -> list[float]:
        return [transition.rate for transition in self.transitions]

    @property
    def edge_state(self) -> dict[str, float] | None:
        """At the lowest critical rate."""
        return self.transitions[0].edge_state if self.transitions else None


def find_critical_rates(
    model: Model, ramp: Mapping[str, tuple[float, float]] | None = None, *, shape: str = "linear"
) -> Tipping:
    """Find every rate at which a ramp, such as ``{"f": (0, 0.18)}``, turns from safe to tipping or back.

    The ramp starts on the attractor that the model's start state reaches. It has tipped when it does not end where
    an infinitely slow ramp would.
    """
    if shape not in SHAPES:
        raise InputError(unknown("shape of ramp", shape, SHAPES))
    parameter, first, target = parameter_range(model, ramp, "ramp")
    name, path = model.parameters[parameter].name, find_slow_path(model, parameter, first, target)
    if path.end is PathEnd.UNKNOWN:
        raise ComputationError(
            f"the stable equilibrium can be followed only to {name} = {path.limit:.6g}, where it gives way to a "
            "cycle or cannot be continued. Choose a target before that."
        )
    trials, warnings = Trials(path), list[str]()
    if path.end is PathEnd.JUMP:
        outcome, transitions = Outcome.BIFURCATION, list[Transition]()
    else:
        outcome, transitions = _search(trials, target, warnings)
    shown = [transitions[0].rate * factor for factor in (0.9, 1.1)] if transitions else [trials.natural_rate / 3]
    tipped = [True] if path.end is PathEnd.JUMP else trials.tips(np.array(shown), np.array(target)).tolist()
    examples = [Example(rate, tips, _run(trials, target, rate)) for rate, tips in zip(shown, tipped, strict=True)]
    return Tipping(
        model=model,
        request={"command": "tipping", "ramp": {name: [first, target]}, "shape": shape},
        warnings=(*trials.warnings(), *warnings),
        outcome=outcome,
        summary=_summary(f"{name} from {first:g} to {target:g}", name, path, outcome, transitions),
        start=by_state(model, path.start),
        transitions=Table(transitions),
        static=Table(path.points),
        examples=Table(examples),
        diagram=path.diagram,
    )


def _search(trials: Trials, target: float, warnings: list[str]) -> tuple[Outcome, list[Transition]]:
    def tips(logs: np.ndarray) -> np.ndarray:
        return trials.tips(np.exp(logs), np.array(target))

    progress.report("Scanning rates")
    low, high = math.log(trials.slowest_rate), math.log(1e4 * trials.fastest_rate)
    logs = np.linspace(low, high, int((high - low) / math.log(10) * _RATES_PER_DECADE))
    tipped = tips(logs)
    if tipped[0]:
        warnings.append(
            f"Even the slowest rate tried, {trials.slowest_rate:.3g}, tips. A critical rate may lie below it."
        )
    changes = np.flatnonzero(tipped[1:] != tipped[:-1])
    progress.report("Locating critical rates")
    slower, faster = narrow(tips, logs[changes], logs[changes + 1], tipped[changes], rounds=6, cuts=31)
    rates = np.exp((slower + faster) / 2)
    check = trials.tips(rates[:, None] * [1 - _ACCURACY, 1 + _ACCURACY], np.array(target), CHECK_TOLERANCE)
    unsure = rates[(check[:, 0] != tipped[changes]) | (check[:, 1] == tipped[changes])]
    if len(unsure) and trials.become_patient():
        warnings.clear()
        return _search(trials, target, warnings)
    for rate in unsure:
        warnings.append(f"The critical rate {rate:.7g} moves with the tolerance, and is not certain to six digits.")
    transitions = []
    for number, rate in enumerate(rates.tolist()):
        progress.report("Tracking the edge state", number / len(rates))
        bracket = np.exp([slower[number] - 1e-8, faster[number] + 1e-8])
        edge = find_edge_state(trials, target, bracket) if number < _EDGES else None
        if edge is None:
            warnings.append(f"No equilibrium was found as the edge state at the rate {rate:.7g}. It may be a cycle.")
        state = None if edge is None else by_state(trials.model, edge)
        transitions.append(Transition(rate, not tipped[changes[number]], state))
    return (Outcome.RATE if transitions else Outcome.ALWAYS if tipped[0] else Outcome.NEVER), transitions


def _run(trials: Trials, target: float, rate: float) -> Trajectory:
    """A ramp, and enough time after it to show where it leads."""
    path, (slow, fast) = trials.path, trials.path.paces
    duration = abs(target - path.first) / rate
    until = duration + min(max(duration, 25 / slow), 1e5 / fast)
    ramp = forcing.Course(trials.parameter, np.array([0, duration]), np.array([path.first, target]))
    schedule = forcing.combined(trials.model.values, [ramp], (), until)
    return integrate(trials.model, path.start, schedule, keep_failed=True)[0]


def _summary(ramp: str, name: str, path: SlowPath, outcome: Outcome, transitions: list[Transition]) -> str:
    if outcome is Outcome.BIFURCATION:
        return f"Ramping {ramp} tips at any rate, because the stable state ends at {name} = {path.limit:.6g}."
    if outcome is not Outcome.RATE:
        verdict = "never tips: the pace does not matter" if outcome is Outcome.NEVER else "tips at every rate tried"
        return f"Ramping {ramp} {verdict}."
    spans = []
    if not transitions[0].faster_tips:
        spans.append(f"below {transitions[0].rate:.7g}")
    for this, following in zip(transitions, [*transitions[1:], None], strict=True):
        if this.faster_tips:
            spans.append(f"between {this.rate:.7g} and {following.rate:.7g}" if following else f"above {this.rate:.7g}")
    return f"Ramping {ramp} tips at rates {', and '.join(spans)}. Other rates are safe."
