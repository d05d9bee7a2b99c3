"""Time series of a simulation, and of ramps on either side of a critical rate."""

from functools import partial

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from continuation.basins.critical_rates import Tipping
from continuation.figures import style
from continuation.figures.diagram import draw_diagram
from continuation.figures.style import Label, Layout, Marks, axis_title, plain
from continuation.flow.simulation import Simulation

_DASHES = ("-", "--", "-.", ":")


def simulation_layout(result: Simulation, states: list[str]) -> Layout:
    trajectory, model = result.trajectory, result.model

    def frame(ax: Axes) -> dict[str, Artist]:
        ax.set_xlabel("Time")
        ax.margins(x=0)
        if result.extinction_time is None:
            return {}
        line = ax.axvline(result.extinction_time, color=style.VERMILION, linestyle=":")
        return {f"extinction at t = {result.extinction_time:.4g}": line}

    def one(ax: Axes, name: str) -> Marks:
        forced = name in trajectory.parameters
        values = trajectory.parameters[name] if forced else trajectory.state[name]
        # A forced value belongs to the step that ends at its time, so a pulse has upright sides.
        steps = "steps-pre" if forced and result.request["pulses"] else "default"
        ax.plot(trajectory.time, values, color=style.GREY if forced else style.BLUE, drawstyle=steps)
        ax.set_ylabel(axis_title(model, name))
        return Marks(frame(ax))

    def together(ax: Axes) -> Marks:
        legend: dict[str, Artist] = {}
        for number, name in enumerate(states):
            colour, dashes = style.PALETTE[number % 6], _DASHES[number % 4]
            (legend[axis_title(model, name)],) = ax.plot(trajectory.time, trajectory.state[name], dashes, color=colour)
        ax.set_ylabel("State")
        return Marks(legend | frame(ax))

    names = [*states[:9], *trajectory.parameters]
    return style.for_each_state(names, lambda name: partial(one, name=name), together if len(states) > 1 else None)


def tipping_layout(result: Tipping, states: list[str]) -> Layout:
    ((name, (first, target)),), state = result.request["ramp"].items(), states[0]

    def draw_examples(ax: Axes, against_time: bool) -> dict[str, Artist]:
        legend: dict[str, Artist] = {}
        for example in result.examples:
            run, colour = example.trajectory, style.VERMILION if example.tipped else style.BLUE
            title = f"rate {example.rate:.4g}: {'tips' if example.tipped else 'holds'}"
            x = run.time if against_time else run.parameters[name]
            (legend[title],) = ax.plot(x, run.state[state], "-." if example.tipped else "-", color=colour, zorder=5)
        # A run that escapes must not flatten everything else.
        low, high = result.diagram.model.states[result.model.state_index(state)].range
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, low - 0.1 * (high - low)), min(top, high + 0.1 * (high - low)))
        return legend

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
        for example in result.examples:
            run = example.trajectory
            if (end := run.time.searchsorted(abs(target - first) / example.rate)) < len(run.time):
                (legend["end of the ramp"],) = ax.plot(
                    run.time[end], run.state[state][end], "o", color=style.INK, mfc="white", ms=5, zorder=6
                )
        ax.set_xlim(left=0)
        ax.set_xlabel("Time")
        ax.set_ylabel(axis_title(result.model, state))
        if rates := ", ".join(f"{rate:.6g}" for rate in result.critical_rates):
            ax.set_title(plain(f"Critical rate{'s' * (len(result.critical_rates) > 1)}: {rates}"), fontsize=10)
        return Marks(legend)

    return Layout([on_diagram, in_time], on_diagram, columns=2, panel_size=(5.2, 4.0))
