"""Trace every branch that seeds and branch switching lead to, until a fresh search finds nothing new."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from continuation import progress
from continuation.arclength.curve import Stop
from continuation.arclength.follower import trace
from continuation.arclength.problem import SLACK
from continuation.bifurcation import seeds as seeding
from continuation.bifurcation.candidates import Candidate, Sign, Traced, find_candidates, involved_states, merge
from continuation.bifurcation.spectrum import spectrum
from continuation.bifurcation.system import EquilibriumSystem, Subspace

MAX_CURVES = 2000
_MAX_ROUNDS = 8
_MAX_FAILURES = 12  # places in one subspace and one search from which no curve could be traced
_SAME_FAILURE = 1e-4  # scaled distance
_MAX_SWITCHED_STATES = 6  # each doubles the subspaces that are searched around a point


class Survey:
    def __init__(self, system: EquilibriumSystem) -> None:
        self.system = system
        self.branches: list[Traced] = []
        self.candidates: list[Candidate] = []
        self.singular: list[Traced] = []  # along which the equations have no derivative
        self.vertical: list[Traced] = []  # continua of equilibria at one parameter value
        self.complete = False  # whether the last search found only known branches
        self._known: dict[Subspace, list[Traced]] = defaultdict(list)
        self._stranded: dict[Subspace, list[np.ndarray]] = defaultdict(list)
        self._centres: list[tuple[np.ndarray, Subspace]] = []

        rng = np.random.default_rng(0)
        subspaces, self.subspace_count = system.subspaces()
        self.searched_count = len(subspaces)
        for round_number in range(_MAX_ROUNDS):
            progress.report("Searching for equilibria")
            seeds, before = seeding.scattered(system, subspaces, rng), self._count
            if round_number == 0 and seeds:
                system.fit_scales(np.concatenate(list(seeds.values())))
            self._trace_all(seeds)
            while self._centres and self._count < MAX_CURVES:
                centres, self._centres = self._centres, []
                self._trace_all(seeding.around(system, centres, rng))
            if self._count >= MAX_CURVES:
                break
            if round_number and self._count == before:
                self.complete = True
                break

    @property
    def _count(self) -> int:
        return len(self.branches) + len(self.singular) + len(self.vertical)

    def stranded(self) -> np.ndarray:
        """Equilibria that lie on no traced curve, and from which none could be traced."""
        left = [self._unknown(subspace, np.concatenate(seeds)) for subspace, seeds in self._stranded.items()]
        return np.concatenate([np.empty((0, self.system.size + 1)), *left])

    def _unknown(self, subspace: Subspace, points: np.ndarray) -> np.ndarray:
        for traced in self._known[subspace]:
            points = points[np.isnan(traced.curve.locate(points[:, subspace.unknowns]))]
        return points

    def _trace_all(self, seeds: seeding.Seeds) -> None:
        for done, (subspace, found) in enumerate(seeds.items()):
            progress.report("Tracing branches", done / len(seeds))
            points, problem = self._unknown(subspace, found), self.system.problem(subspace)
            regular = seeding.regular(self.system, subspace, points)
            self._stranded[subspace].append(points[~regular])
            points = points[regular]
            # Bifurcations like to sit on the end of a range, and a curve cannot be started on one.
            at_end = (np.abs(points[:, -1:] - self.system.bounds[:, -1]) < SLACK * self.system.scales[-1]).any(axis=1)
            points, failures = points[np.argsort(at_end, kind="stable")], 0
            while len(points) and self._count < MAX_CURVES and failures < _MAX_FAILURES:
                start, points = points[:1], points[1:]
                curve = trace(problem, start[0, subspace.unknowns])
                if curve is None or np.ptp(curve.at(curve.node_positions)[0] / problem.scales, axis=0).max() < 1e-7:
                    # One degenerate point draws many seeds, and must not use up the attempts that others need.
                    alike = np.abs((points - start) / self.system.scales).max(axis=1) < _SAME_FAILURE
                    self._stranded[subspace] += [start, points[alike]]
                    points, failures = points[~alike], failures + 1
                    continue
                self._add(Traced(subspace, curve))
                points = points[np.isnan(curve.locate(points[:, subspace.unknowns]))]
            self._stranded[subspace].append(points)

    def _add(self, traced: Traced) -> None:
        system, subspace = self.system, traced.subspace
        known = self._known[subspace]
        # A seed just beyond the point where a curve stalled may lead back along it.
        stalled = [old for old in known if Stop.STALLED in old.curve.stops or Stop.STALLED in traced.curve.stops]
        if any(old.curve.covers(traced.curve) for old in stalled):
            return
        for old in (old for old in stalled if old in self.branches and traced.curve.covers(old.curve)):
            self.branches.remove(old)
            self.candidates = [candidate for candidate in self.candidates if candidate.traced is not old]
        known.append(traced)
        nodes = traced.points(traced.curve.node_positions)
        if np.ptp(nodes[:, -1]) < 1e-3 * SLACK * system.scales[-1]:
            self.vertical.append(traced)
        elif spectrum(system, subspace, nodes).singular.mean() > 0.5:
            self.singular.append(traced)
        else:
            candidates = find_candidates(system, traced)
            self.branches.append(traced)
            self.candidates += candidates
            for group in merge(system, [candidate for candidate in candidates if candidate.sign is not Sign.PAIR]):
                self._centres += [(group[0].point, meeting) for meeting in self._subspaces_meeting(group)]
            for end, stop in zip(nodes[[0, -1]], traced.curve.stops, strict=True):
                if stop is Stop.STALLED:
                    self._centres.append((end, subspace))

    def _subspaces_meeting(self, group: list[Candidate]) -> Iterator[Subspace]:
        """Each state whose face is met at the point may be pinned or free on another branch through it."""
        states = sorted(involved_states(group)[1])[:_MAX_SWITCHED_STATES]
        nearest = self.system.field.nearest_levels(group[0].point[:-1])
        for choice in itertools.product(*([None, float(nearest[state])] for state in states)):
            changes = dict(zip(states, choice, strict=True))
            yield Subspace(tuple(changes.get(k, level) for k, level in enumerate(group[0].traced.subspace.levels)))
