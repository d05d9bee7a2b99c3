// The look of every plot, and the way between pixels and values.

// These two match the page's text. The hues are in palette.js, which the server writes from figures/palette.py.
export const [INK, GREY] = ["#1a2530", "#707c88"];

const CLICK_SLACK = 5; // pixels that a pointer may move in a click
const TITLE_LINE = /.{1,38}(?:\s|$)|.{38}/gu; // as much as fits along the shortest axis

/** Plotly reads a few HTML tags in any text. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const hover = (heading, lines) => [`<b>${plain(heading)}</b>`, ...lines.map(plain)].join("<br>");

export const tint = (colour, opacity) =>
  `rgba(${[1, 3, 5].map((place) => parseInt(colour.slice(place, place + 2), 16))},${opacity})`;

export const curve = (name, x, y, line, more = {}) => ({
  name,
  x,
  y,
  line,
  mode: "lines",
  hoverinfo: "skip",
  legendgroup: name,
  ...more,
});

export const upright = (x, line) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line });

export function axis(title, more = {}) {
  const lines = title.match(TITLE_LINE);
  const text = (lines.length > 3 ? [lines[0], "…", lines.at(-1)] : lines).map(plain).join("<br>");
  return {
    title: { text, standoff: 8, font: { size: 13 } },
    gridcolor: "#edf0f3",
    linecolor: "#8a98a5",
    showline: true,
    zeroline: false,
    ticks: "outside",
    tickcolor: "#8a98a5",
    ticklen: 4,
    exponentformat: "e",
    automargin: true,
    ...more,
  };
}

/** The settings of an axis that runs between two values. */
export function between(ends, logarithmic = false) {
  if (!logarithmic) return { type: "linear", range: [...ends] };
  const range = ends.map(Math.log10);
  return { type: "log", range, dtick: Math.ceil(Math.abs(range[1] - range[0]) / 6), tickformat: "~g" };
}

/** Each name gets one entry in the legend. */
export function draw(plot, traces, layout) {
  const seen = new Set();
  const data = traces.map((trace) => ({
    showlegend: Boolean(trace.name) && !seen.has(trace.name) && Boolean(seen.add(trace.name)),
    ...trace,
  }));
  if (!plot.data) new ResizeObserver(() => plot.offsetParent && Plotly.Plots.resize(plot)).observe(plot);
  const common = {
    font: { family: getComputedStyle(plot).fontFamily, size: 12, color: INK },
    margin: { l: 56, r: 14, t: 8, b: 44 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", tracegroupgap: 0, itemdoubleclick: false },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: GREY, font: { color: INK }, align: "left" },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
  };
  const settings = { displayModeBar: false, showTips: false, doubleClick: "reset", showAxisRangeEntryBoxes: false };
  return Plotly.react(plot, data, { ...common, ...layout }, settings);
}

const within = (share) => Math.min(1, Math.max(0, share));
const frame = (plot) => plot.querySelector(".nsewdrag").getBoundingClientRect();

/** The values under a pointer, held to the axes. */
export function valuesAt(plot, { clientX, clientY }) {
  const { left, bottom, width, height } = frame(plot);
  const along = ({ type, range: [first, last] }, share) => {
    const place = first + (last - first) * within(share);
    return type === "log" ? 10 ** place : place;
  };
  return [along(plot.layout.xaxis, (clientX - left) / width), along(plot.layout.yaxis, (bottom - clientY) / height)];
}

/** The inverse: pixels from the plot's corner. */
export function placeOf(plot, x, y) {
  const [inner, outer] = [frame(plot), plot.getBoundingClientRect()];
  const share = ({ type, range: [first, last] }, value) =>
    within(((type === "log" ? Math.log10(value) : value) - first) / (last - first));
  return [
    inner.left - outer.left + inner.width * share(plot.layout.xaxis, x),
    inner.bottom - outer.top - inner.height * share(plot.layout.yaxis, y),
  ];
}

/** Plotly reports clicks only on data, and these may fall anywhere between the axes. */
export function onClick(plot, handle) {
  plot.addEventListener("pointerdown", (down) => {
    if (down.button || !down.target.matches(".nsewdrag")) return;
    const up = (event) => {
      const moved = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY);
      if (moved <= CLICK_SLACK) handle(...valuesAt(plot, down));
    };
    addEventListener("pointerup", up, { once: true });
  });
}
