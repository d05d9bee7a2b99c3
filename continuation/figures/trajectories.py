"""Time series of a simulation, and of ramps on either side of a critical rate."""

from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from continuation.basins.critical_rates import Tipping
from continuation.errors import InputError, unknown
from continuation.figures import style
from continuation.figures.diagram import draw_diagram
from continuation.figures.style import Label, Layout, Marks, axis_title, plain
from continuation.flow.forcing import Shape, ramp_duration
from continuation.flow.simulation import Simulation
from continuation.model.model import Model

_DASHES = ("-", "--", "-.", ":")
_MOST_SHADED = 200  # pulses; more would only grey the whole panel


def simulation_layout(result: Simulation, states: list[str]) -> Layout:
    """`states` may also name observables and forced parameters."""
    trajectory, model, pulses = result.trajectory, result.model, result.request["pulses"]
    series = trajectory.state | trajectory.observables | trajectory.parameters
    if missing := [name for name in states if name not in series]:
        raise InputError(unknown("state, observable or forced parameter", missing[0], series))

    def title(name: str) -> str:
        return plain(name) if name in trajectory.observables else axis_title(model, name)

    def line(ax: Axes, name: str, colour: str, dashes: str) -> Artist:
        forced = name in trajectory.parameters
        # A forced value belongs to the step that ends at its time, so a pulse has upright sides.
        steps = "steps-pre" if forced and pulses else "default"
        return ax.plot(trajectory.time, series[name], dashes, color=style.GREY if forced else colour, drawstyle=steps)[
            0
        ]

    def frame(ax: Axes) -> dict[str, Artist]:
        ax.set(xlabel="Time", xlim=(0, trajectory.time[-1] or None))
        legend: dict[str, Artist] = {}
        for _, _, begin, end in pulses if len(pulses) <= _MOST_SHADED else ():
            legend["pulse"] = ax.axvspan(begin, end, color="0.88", linewidth=0.5, zorder=0)
        if (time := result.extinction_time) is not None:
            legend[f"extinction at t = {time:.4g}"] = ax.axvline(time, color=style.VERMILION, linestyle=":")
        return legend

    def one(ax: Axes, name: str) -> Marks:
        line(ax, name, style.BLUE, "-")
        ax.set_ylabel(title(name))
        return Marks(frame(ax))

    def together(ax: Axes) -> Marks:
        places = {name: list(series).index(name) for name in states}  # so a name looks the same in every figure
        legend = {title(name): line(ax, name, style.PALETTE[k % 6], _DASHES[k % 4]) for name, k in places.items()}
        ax.set_ylabel("State" if places.keys() <= trajectory.state.keys() else "Value")
        return Marks(legend | frame(ax))

    names = list(dict.fromkeys([*states[:9], *trajectory.parameters]))
    return style.for_each_state(names, lambda name: partial(one, name=name), together if len(states) > 1 else None)


def draw_run(ax: Axes, x: np.ndarray, y: np.ndarray, title: str, tipped: bool) -> dict[str, Artist]:
    """A trial on one side of a threshold. Returns its entry in the legend."""
    dashes, colour, fate = ("-.", style.VERMILION, "tips") if tipped else ("-", style.BLUE, "is safe")
    return {f"{title}: {fate}": ax.plot(x, y, dashes, color=colour, zorder=5)[0]}


def keep_to_range(ax: Axes, runs: list[np.ndarray], model: Model, state: str) -> None:
    """A run that escapes must not flatten everything else."""
    ends = [*model.states[model.state_index(state)].range, *(run[0] for run in runs), runs[0][-1]]
    low, high = min(ends[:-1]), max(ends[:-1])
    if abs(ends[-1] - low) < 100 * (high - low):  # the first run is usually the safe one, and may settle outside
        low, high = min(ends), max(ends)
    shown = np.append(np.concatenate(runs), [ax.dataLim.y0, ax.dataLim.y1]).clip(
        low - 0.1 * (high - low), high + 0.1 * (high - low)
    )
    if margin := 0.05 * np.ptp(shown):
        ax.set_ylim(shown.min() - margin, shown.max() + margin)


def tipping_layout(result: Tipping, states: list[str]) -> Layout:
    (name, (first, target)), state = next(iter(result.request["ramp"].items())), states[0]
    shape = Shape(result.request["shape"])

    def draw_examples(ax: Axes, against_time: bool) -> dict[str, Artist]:
        legend: dict[str, Artist] = {}
        for example in result.examples:
            run = example.trajectory
            x = run.time - middle(example.rate) if against_time else run.parameters[name]
            legend |= draw_run(ax, x, run.state[state], f"rate {example.rate:.4g}", example.tipped)
        keep_to_range(ax, [example.trajectory.state[state] for example in result.examples], result.diagram.model, state)
        return legend

    def middle(rate: float) -> float:
        """A tanh ramp has no beginning, so its time is counted from its steepest point."""
        return float(ramp_duration(target - first, rate, shape)) / 2 if shape is Shape.TANH else 0.0

    def on_diagram(ax: Axes) -> Marks:
        marks = draw_diagram(ax, result.diagram, state)
        legend, labels = marks.legend | draw_examples(ax, False), list(marks.labels)
        ax.set_xscale("linear")
        ax.set_xlim(*sorted((first, target + 0.05 * (target - first))))
        if result.edge_state:
            (legend["edge state"],) = ax.plot(
                target,
                result.edge_state[state],
                "*",
                color=style.YELLOW,
                markeredgecolor=style.INK,
                markersize=12,
                zorder=7,
            )
            labels.append(Label(target, result.edge_state[state], "edge state"))
        return Marks(legend, labels)

    def in_time(ax: Axes) -> Marks:
        legend = draw_examples(ax, True)
        for example in result.examples if shape is Shape.LINEAR else ():
            run = example.trajectory
            if (end := run.time.searchsorted(abs(target - first) / example.rate)) < len(run.time):
                (legend["end of the ramp"],) = ax.plot(
                    run.time[end], run.state[state][end], "o", color=style.INK, mfc="white", ms=5, zorder=6
                )
        ax.set_xlim(left=-middle(result.examples[0].rate) / 3)
        ax.set_xlabel("Time from the steepest point" if shape is Shape.TANH else "Time")
        ax.set_ylabel(axis_title(result.model, state))
        if rates := ", ".join(f"{rate:.6g}" for rate in result.critical_rates):
            ax.set_title(plain(f"Critical rate{'s' * (len(result.critical_rates) > 1)}: {rates}"), fontsize=10)
        return Marks(legend)

    return Layout([on_diagram, in_time], on_diagram, 2, (5.2, 4.0), views={"diagram": on_diagram, "time": in_time})
