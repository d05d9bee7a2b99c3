"""Find orbits that no Hopf point leads to: by integration, and for a forced model also from its time average."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.integrate import LSODA

from continuation.arclength.newton import solve_many, typical_sizes
from continuation.bifurcation.branches import Branch, coordinates
from continuation.orbits.floquet import floquet
from continuation.orbits.motion import Motion, Motions
from continuation.orbits.orbit import Orbit, sampled
from continuation.orbits.starts import solved

_SHARES = np.array([0.013, 0.21, 0.41, 0.59, 0.79, 0.987])  # of the range: where the search is made
_MAX_RUNS = 80
_STEPS, _LOOKS = 300, 7  # a run is looked at after each so many steps, so many times
_TOLERANCE = 1e-5
_RETURNED, _NEARLY_RETURNED = 5e-3, 0.1  # of the amplitude
_MOST_LAPS = 4
MAX_FORCED_SUBSPACES = 64
_AVERAGED_STARTS, _AVERAGED_TIMES = 40, 24


def cycles_by_integration(
    motions: Motions, branches: Sequence[Branch], encircled: Callable[[Motion, float, bool], bool]
) -> Iterator[Orbit]:
    """From beside each equilibrium that a cycle could surround, and from anywhere.

    In a plane, time also runs backwards, which finds unstable cycles. `encircled` says whether a cell is known to
    have a stable cycle, or an unstable one, at a parameter value.
    """
    system, rng = motions.system, np.random.default_rng(0)
    runs = [(point, 1, False) for point in _anywhere(motions, rng, 2 * len(_SHARES))]
    for branch in branches:
        runs += [(point, sign, True) for point, sign in _beside_equilibria(motions, branch)]
    for number in rng.permutation(len(runs))[:_MAX_RUNS]:
        point, sign, beside = runs[number]
        motion, parameter = motions.at(point[:-1]), float(point[-1])
        if motion.size < 2 or (beside and encircled(motion, parameter, sign > 0)):
            continue
        start = motion.coordinates(point[None, :-1])[0] + beside * 0.02 * motion.scales * rng.normal(size=motion.size)
        if (orbit := attracting_orbit(motion, start, parameter, sign)) and system.feasible(point[None])[0]:
            yield orbit


def _parameter_values(motions: Motions) -> np.ndarray:
    low, high = motions.system.bounds[:, -1]
    even = low + _SHARES * (high - low)
    return np.append(even, low * (high / low) ** _SHARES[:4]) if high > 100 * low > 0 else even


def _anywhere(motions: Motions, rng: np.random.Generator, count: int) -> np.ndarray:
    system = motions.system
    points = rng.uniform(*system.focus, size=(50 * count, system.size + 1))
    points[:, -1] = np.resize(_parameter_values(motions), len(points))
    feasible = points[system.feasible(points)]
    ranks = np.array([np.count_nonzero(feasible[:k, -1] == value) for k, value in enumerate(feasible[:, -1])])
    return feasible[np.argsort(ranks, kind="stable")[:count]]


def _beside_equilibria(motions: Motions, branch: Branch) -> Iterator[tuple[np.ndarray, int]]:
    """Points of each stretch that repels in two directions, or that attracts within a plane, with the sign of time."""
    points = coordinates(branch)[1:-1]
    if not len(points) or (motion := motions.at(points[len(points) // 2, :-1])).size < 2:
        return
    chosen = np.abs(points[:, -1:] - _parameter_values(motions)).argmin(axis=0)
    growing = (branch.eigenvalues[1:-1].real > 0).sum(axis=1)
    cuts = np.flatnonzero(np.diff(growing, prepend=-1, append=-1))
    for point in points[np.unique([*chosen, *((cuts[:-1] + cuts[1:]) // 2)[np.diff(cuts) > 1]])]:
        jacobian = motion.linearise(motion.coordinates(point[None, :-1])[0], point[-1])[:, 1:-1]
        if motions.at(point[:-1]) is motion and np.isfinite(jacobian).all():
            unstable = (np.linalg.eigvals(jacobian).real > 0).sum()
            if unstable >= 2 or (unstable == 0 and motion.size == 2):
                yield point, 1 if unstable else -1


def forced_orbits(motions: Motions) -> Iterator[Orbit]:
    """In each cell: from each equilibrium of the averaged equations, and by integration."""
    system, rng = motions.system, np.random.default_rng(0)
    for subspace in system.subspaces()[0][:MAX_FORCED_SUBSPACES]:
        for parameter in _parameter_values(motions).tolist() if len(subspace.free) else [system.bounds[:, -1].mean()]:
            points = rng.uniform(*system.bounds, size=(_AVERAGED_STARTS, system.size + 1))
            points[:, :-1][:, subspace.pinned], points[:, -1] = subspace.origin[:-1][subspace.pinned], parameter
            cells: dict[Motion, list[np.ndarray]] = {}
            for point in points[system.feasible(points)]:
                cells.setdefault(motions.at(point[:-1]), []).append(point[:-1])
            for motion, states in cells.items():
                starts = motion.coordinates(np.array(states))
                found = [
                    solved(_constant(motion, root, parameter)) for root in _averaged_roots(motion, starts, parameter)
                ]
                # With one free state, time runs backwards too.
                signs = [(), (1, -1), (1, 1)][min(motion.size - 1, 2)]
                found += [attracting_orbit(motion, u, parameter, sign) for u, sign in zip(starts, signs, strict=False)]
                yield from filter(None, found)


def _averaged_roots(motion: Motion, starts: np.ndarray, parameter: float) -> np.ndarray:
    if motion.size == 1:
        return starts[:1]
    clock = np.outer((np.arange(_AVERAGED_TIMES) + 0.5) / _AVERAGED_TIMES, np.eye(motion.size)[-1]) * motion.scales

    def averaged(rows: np.ndarray, _: object = None) -> np.ndarray:
        return motion.linearise(np.pad(rows, ((0, 0), (0, 1)))[:, None] + clock, parameter).mean(axis=1)[:, :-1, :-2]

    starts, scales = starts[:, :-1], motion.scales[:-1]
    bounds = np.array([starts.min(axis=0) - 4 * scales, starts.max(axis=0) + 4 * scales])
    roots = solve_many(averaged, starts, bounds, lambda _: scales, typical=typical_sizes(averaged(starts)[:, :, 0]))
    roots = roots[np.isfinite(roots).all(axis=1)]
    _, distinct = np.unique(np.round(roots / scales, 5), axis=0, return_index=True)
    return np.pad(roots[distinct[:12]], ((0, 0), (0, 1)))


def _constant(motion: Motion, place: np.ndarray, parameter: float) -> Orbit:
    times = np.linspace(0, motion.scales[-1], 25)
    return sampled(motion, lambda t: place + t[..., None] * np.eye(motion.size)[-1], times, parameter, laps=1)


def attracting_orbit(motion: Motion, start: np.ndarray, parameter: float, sign: int = 1) -> Orbit | None:
    """The orbit that a short run closes in on, if any."""
    for times, path, last in _run(motion, start, parameter, sign):
        gap, guess = _last_loop(motion, times, path, parameter, sign)
        if guess and gap < (_NEARLY_RETURNED if last else _RETURNED):
            orbit = solved(guess)
            while orbit and (part := orbit.shortened()):
                orbit = solved(part)
            # A chaotic run passes near countless unstable orbits, and a family of neutral ones is no branch.
            if orbit:
                found = floquet(orbit)
                attracts = (sign * found.logs.real < -10 * found.noise)[: motion.size - 1].all()
                return orbit if attracts or orbit.laps == 1 else None
    return None


def _run(
    motion: Motion, start: np.ndarray, parameter: float, sign: int
) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """The run so far, at intervals, until it rests or leaves the ranges."""
    system = motion.system
    speed = np.abs(
        motion.linearise(start, parameter)[:, :-1] / motion.scales[:, None] * np.append(1, motion.scales)
    ).max()
    if not 0 < speed < np.inf:
        return
    longest = motion.scales[-1] / 12 if motion.forced else np.inf
    solver = LSODA(
        motion.right_side(parameter, sign),
        0,
        start,
        1e9 / speed,
        max_step=longest,
        rtol=_TOLERANCE / 10,
        atol=_TOLERANCE * motion.scales / 10,
    )
    times, path = [0.0], [start]
    for look in range(1, _LOOKS + 1):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for _ in range(_STEPS):
                solver.step()
                if solver.status != "running" or not abs(solver.y.sum()) < 1e30:
                    return
                times.append(solver.t)
                path.append(solver.y)
        recent = motion.states(np.array(path[-_STEPS // 2 :])) / system.scales[:-1]
        outside = np.abs(recent - system.bounds[:, :-1].mean(axis=0) / system.scales[:-1]).max() > 2
        if outside or (not motion.forced and np.ptp(recent, axis=0).max() < 10 * _TOLERANCE):
            return
        yield np.array(times), np.array(path), look == _LOOKS


def _last_loop(
    motion: Motion, times: np.ndarray, path: np.ndarray, parameter: float, sign: int
) -> tuple[float, Orbit | None]:
    """How nearly the run has closed, as a share of its amplitude, and the loop as a guess."""
    count = len(motion.free)
    spans = np.ptp(path[len(path) // 2 :], axis=0)[:count] + 1e-3 * motion.scales[:count]
    if motion.period:
        end, begins = len(path) - 1, times[-1] - motion.period * np.arange(1, _MOST_LAPS + 1)
        begins = begins[begins > 0]
    else:
        # A section through a recent point that moves briskly, and each time at which the run crossed it.
        moves = np.diff(path[-30:], axis=0) / spans
        end = len(path) - 29 + int(np.abs(moves).sum(axis=1).argmax())
        heights = (path[:end] - path[end]) / spans @ moves[end - len(path) + 29]
        k = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[::-1][:16]
        begins = times[k] + (times[k + 1] - times[k]) * heights[k] / (heights[k] - heights[k + 1])
    if not len(begins):
        return np.inf, None
    velocities = sign * motion.velocity(path, parameter)

    def along(when: np.ndarray) -> np.ndarray:
        k = np.clip(times.searchsorted(when) - 1, 0, len(times) - 2)
        width, chord = (times[k + 1] - times[k])[..., None], path[k + 1] - path[k]
        s = (when - times[k])[..., None] / width
        first, last = velocities[k] * width - chord, velocities[k + 1] * width - chord
        # In a stiff model the velocities are noise, and a straight line is the better guess.
        bulge = np.clip((1 - s) * first - s * last, -np.abs(chord).max(axis=0), np.abs(chord).max(axis=0))
        return path[k] + s * chord + s * (1 - s) * bulge

    gaps = (np.abs(along(begins) - path[end])[:, :count] / spans).max(axis=1)
    best = int(np.argmax(gaps <= max(2 * gaps.min(), _RETURNED)))
    inner = times[(times > begins[best]) & (times < times[end])]
    stride = int(np.clip(len(inner) // 16, 1, 4))
    mesh = sign * np.array([begins[best], *inner[stride:-1:stride], times[end]])[::sign]
    if len(mesh) < 8:
        return np.inf, None
    return gaps[best], sampled(motion, lambda t: along(sign * t), mesh, parameter, (best + 1) * motion.forced)
