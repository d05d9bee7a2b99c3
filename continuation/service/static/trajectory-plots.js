// One ramp's trajectory: over the static diagram, and against time.

import { diagramTraces, parameterAxis } from "./diagram-traces.js";
import { GREEN, ORANGE, VERMILION } from "./palette.js";
import { axis, curve, draw, GREY, INK, tint, upright } from "./plotting.js";
import { axisTitle, rounded } from "./wording.js";

const UNLISTED = { showlegend: false }; // the legend of this small plot keeps to one line
const AT_REST = 0.005; // of the whole excursion: about a pixel
const RELAXATIONS = 12; // of the slowest mode, to wait after a ramp
const LONGEST_WAIT = 300; // relaxations of the start, since beside a bifurcation the slowest mode all but stops

export function drawTrajectory([overDiagram, overTime], { request, trajectory }, thresholds, shown, tips) {
  const [[name, [first, target]]] = Object.entries(request.ramp);
  const line = { color: tips === null ? INK : tips ? VERMILION : GREEN, width: 2.4 };
  const [moved, values] = [trajectory.parameters[name], trajectory.state[shown.name]];
  const end = { x: [moved.at(-1)], y: [values.at(-1)], mode: "markers", hoverinfo: "skip", cliponaxis: false };
  const [x0, x1] = thresholds.window ?? [];
  const window = { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 } };
  const duration = Math.abs(target - first) / request.rate;
  const label = { text: " ramp ends", textposition: "end", textangle: 0, xanchor: "left", yanchor: "bottom" };
  const state = axis(axisTitle(shown));
  return Promise.all([
    draw(
      overDiagram,
      [
        ...diagramTraces(thresholds.diagram, shown.name).map((trace) => ({ ...trace, ...(trace.marker && UNLISTED) })),
        curve("this ramp", moved, values, line),
        { ...end, marker: { symbol: "x", size: 13, color: line.color, line: { color: "white", width: 1 } } },
      ],
      {
        xaxis: parameterAxis(thresholds),
        yaxis: state,
        shapes: thresholds.window ? [{ ...window, fillcolor: tint(ORANGE, 0.14) }] : [],
      },
    ),
    draw(overTime, [curve("", trajectory.time, values, line, { hoverinfo: "x+y" })], {
      xaxis: axis("Time", { range: [0, eventful(trajectory.time, values, duration)] }),
      yaxis: axis(shown.name, { rangemode: shown.range[0] === 0 ? "tozero" : "normal" }),
      shapes: [{ ...upright(duration, { color: GREY, width: 1, dash: "3px,3px" }), label }],
      showlegend: false,
      margin: { l: 56, r: 14, t: 18, b: 44 },
    }),
  ]);
}

/** The time worth showing: a long, flat tail would squeeze the rest. */
function eventful(times, values, duration) {
  const offsets = values.map((value) => Math.abs(value - values.at(-1)));
  const largest = offsets.reduce((a, b) => Math.max(a, b));
  const settled = times[offsets.findLastIndex((offset) => offset > AT_REST * largest)] ?? 0;
  return Math.min(times.at(-1), 1.5 * Math.max(duration, settled));
}

/** A time by which a ramp is over, and the stable states at its target have mostly been reached. */
export function timeToSettle({ diagram, request }, { target, rate }) {
  const [[first]] = Object.values(request.vary);
  const duration = Math.abs(target - first) / rate;
  const [atStart, atTarget] = [first, target].map((value) => relaxation(diagram, value));
  const wait = Math.min(RELAXATIONS * Math.max(atStart, atTarget), LONGEST_WAIT * (atStart || atTarget));
  return rounded(duration + Math.max(wait, duration / 2), 2);
}

/** The longest time scale of any stable solution at a value of the parameter, or zero if none is stable. */
function relaxation({ branches }, value) {
  let longest = 0;
  for (const { parameters, stable, eigenvalues } of branches) {
    const [x] = Object.values(parameters);
    stable.forEach((isStable, k) => {
      const beside = [k - 1, k + 1].some((next) => (x[k] - value) * (x[next] - value) <= 0);
      if (!isStable || !beside) return;
      for (const { real } of eigenvalues[k]) if (real < 0) longest = Math.max(longest, -1 / real);
    });
  }
  return longest;
}
