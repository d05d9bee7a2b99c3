"""Put the periodic orbits into a diagram."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from continuation.bifurcation.diagram import Diagram, request_of
from continuation.bifurcation.doubts import unsearched_faces
from continuation.bifurcation.system import EquilibriumSystem
from continuation.model.model import Model
from continuation.orbits import records
from continuation.orbits.clock import clocked_system
from continuation.orbits.doubts import about_orbits
from continuation.orbits.search import MAX_FORCED_SUBSPACES
from continuation.orbits.survey import OrbitSurvey
from continuation.results import Table


def with_cycles(diagram: Diagram, system: EquilibriumSystem, at: Sequence[float]) -> Diagram:
    """`diagram` holds the equilibria of `system`."""
    survey = OrbitSurvey(system, diagram.points, diagram.branches)
    with np.errstate(all="ignore"):
        branches = [records.build_branch(family, changes) for family, changes in survey.families.items()]
        points = [*diagram.points, *records.build_points(survey.families)]
        solutions = [*diagram.at, *records.build_solutions(list(survey.families), np.array(at))]
    return dataclasses.replace(
        diagram,
        request=diagram.request | {"cycles": True},
        warnings=(*diagram.warnings, *dict.fromkeys(about_orbits(survey))),
        points=Table(sorted(points, key=lambda point: list(point.parameters.values()))),
        branches=Table([*diagram.branches, *sorted(branches, key=lambda branch: not branch.stable.any())]),
        at=Table(sorted(solutions, key=lambda solution: (*solution.parameters.values(), not solution.stable))),
    )


def forced_diagram(model: Model, parameter: int, ends: tuple[float, float], at: Sequence[float]) -> Diagram:
    system, name = clocked_system(model, parameter, ends), model.parameter_names[parameter]
    count = system.subspaces()[1]
    warnings = tuple(unsearched_faces(min(count, MAX_FORCED_SUBSPACES), count))
    empty = Diagram(model, request_of({name: ends}, {name: at}, True), warnings, Table(), Table(), Table())
    diagram = with_cycles(empty, system, at)
    if not diagram.branches:
        note = "No periodic orbit was found in the feasible region. The state ranges may be too narrow."
        return dataclasses.replace(diagram, warnings=(*diagram.warnings, note))
    return diagram
