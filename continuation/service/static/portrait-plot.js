// A phase portrait: basins, arrows, nullclines, separatrices, cycles and equilibria. With one state, its phase line.

import { solutionHover } from "./diagram-traces.js";
import { BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, YELLOW } from "./palette.js";
import { axis, curve, draw, GREY, INK, plain, tint } from "./plotting.js";
import { named } from "./question.js";
import { axisTitle } from "./wording.js";

const BASINS = [SKY, ORANGE, GREEN, PURPLE, YELLOW, BLUE, VERMILION].map((colour) => tint(colour, 0.2));
// By the code in `fates`. Infeasible starts stay blank.
const OTHER_FATES = new Map([
  [-1, ["undecided", tint(GREY, 0.45)]],
  [-2, ["escapes", tint(GREY, 0.18)]],
  [-3, ["failed", tint(INK, 0.65)]],
  [-5, ["bounded motion", tint(PURPLE, 0.5)]],
]);
const ARROW = 0.035; // of the plot's side

export function drawPortrait(plot, result) {
  const names = Object.keys(result.axes);
  const frame = (name) => {
    const [first, last] = [result.axes[name][0], result.axes[name].at(-1)];
    const margin = 0.02 * (last - first);
    return axis(axisTitle(named(result.model.states, name)), {
      range: [first - margin, last + margin],
      showgrid: false,
    });
  };
  const [x, y] = names;
  if (y) return draw(plot, plane(result, x, y), { xaxis: frame(x), yaxis: frame(y) });
  const { state, velocity } = result.arrows ?? { state: {}, velocity: {} };
  const traces = [curve("", state[x], velocity[x], { color: BLUE, width: 2 }), ...equilibria(result, x)];
  return draw(plot, traces, { xaxis: frame(x), yaxis: axis(`d${x}/dt`, { zeroline: true, zerolinecolor: GREY }) });
}

function plane(result, x, y) {
  const path = (name, { state }, line) => curve(name, state[x], state[y], line);
  return [
    ...basins(result, x, y),
    ...(result.arrows ? [arrows(result, x, y)] : []), // a seasonal model has none
    ...result.nullclines.map((line) =>
      path(`${plain(line.of)}′ = 0`, line, { color: line.of === x ? PURPLE : BLUE, width: 1.3 }),
    ),
    ...result.separatrices.map((line) => path("separatrix", line, { color: VERMILION, width: 2 })),
    ...result.trajectories.map((line) => path("from the start", line, { color: INK, width: 1 })),
    ...result.cycles.map((cycle) =>
      cycle.stable
        ? path("stable cycle", cycle, { color: GREEN, width: 2.4 })
        : path("unstable cycle", cycle, { color: PURPLE, width: 1.8, dash: "2px,3px" }),
    ),
    ...equilibria(result, x, y),
  ];
}

function basins({ axes, fates }, x, y) {
  const codes = [...new Set(fates.flat())].filter((code) => code >= 0 || OTHER_FATES.has(code));
  codes.sort((a, b) => a - b);
  if (!codes.length) return [];
  const colour = (code) => OTHER_FATES.get(code)?.[1] ?? BASINS[code % BASINS.length];
  const map = {
    type: "heatmap",
    x: axes[x],
    y: axes[y],
    z: fates.map((column) => column.map((code) => (codes.includes(code) ? codes.indexOf(code) + 0.5 : null))),
    transpose: true,
    zmin: 0,
    zmax: codes.length,
    colorscale: codes.flatMap((code, k) => [k, k + 1].map((edge) => [edge / codes.length, colour(code)])),
    showscale: false,
    hoverinfo: "skip",
  };
  const keys = codes.map((code) => ({
    name: OTHER_FATES.get(code)?.[0] ?? `basin ${code + 1}`,
    x: [null],
    y: [null],
    mode: "markers",
    marker: { symbol: "square", size: 12, color: colour(code) },
  }));
  return [map, ...keys];
}

/** All of one length, since only the direction can be read from a plot whose axes differ in scale. */
function arrows({ axes, arrows: { state, velocity } }, x, y) {
  const [width, height] = [x, y].map((name) => axes[name].at(-1) - axes[name][0]);
  const trace = curve("", [], [], { color: tint(GREY, 0.75), width: 1 });
  state[x].forEach((_, k) => {
    if (!velocity[x][k] && !velocity[y][k]) return;
    const angle = Math.atan2(velocity[y][k] / height, velocity[x][k] / width);
    for (const [turn, share] of [
      [0, 1],
      [0.45, 0.35],
      [-0.45, 0.35],
    ]) {
      const [tipX, tipY] = [state[x][k], state[y][k]];
      trace.x.push(tipX, tipX - share * ARROW * width * Math.cos(angle + turn), null);
      trace.y.push(tipY, tipY - share * ARROW * height * Math.sin(angle + turn), null);
    }
  });
  return trace;
}

function equilibria(result, x, y) {
  return [false, true].map((stable) => {
    const points = result.equilibria.filter((equilibrium) => equilibrium.stable === stable);
    const name = stable ? "stable" : "unstable";
    return {
      name,
      mode: "markers",
      x: points.map(({ state }) => state[x]),
      y: points.map(({ state }) => (y ? state[y] : 0)),
      text: points.map((point) => solutionHover(`${name} equilibrium`, point)),
      hoverinfo: "text",
      cliponaxis: false,
      marker: { size: 10, color: stable ? INK : "white", line: { color: INK, width: 1.5 } },
    };
  });
}
