// The controls that set a model's numbers: what is varied and shown, the sliders, and the states' ranges.

import { change, getNumber } from "./address.js";
import { byId, element, offer } from "./dom.js";
import { declared, span } from "./question.js";
import { numberField, Slider } from "./slider.js";
import { title } from "./wording.js";

/** These belong to the varied parameter, and mean nothing for another. */
export const NO_RANGE = { from: null, to: null, at: null, target: null, rate: null };

const showEnds = ["from", "to"].map((end) =>
  numberField(byId(end), (value) => change({ [end]: value, at: null, target: null })),
);
byId("vary").onchange = (event) => change({ vary: event.target.value, ...NO_RANGE });
byId("shown").onchange = (event) => change({ show: event.target.value });

let built = null;
let updates = [];

export const choices = (quantities) => quantities.map((quantity) => [quantity.name, title(quantity)]);

export function showControls({ model, varied, ends, shown }) {
  offer(byId("shown"), choices(model.states), shown.name);
  offer(byId("vary"), choices(model.parameters), varied?.name);
  showEnds.forEach((show, end) => show(ends?.[end]));
  const defaults = declared(model);
  if (built !== model) {
    built = model;
    updates = [];
    byId("parameters").replaceChildren(...model.parameters.map(parameterSlider));
    byId("states").replaceChildren(...stateTable(model.states, defaults));
  }
  for (const update of updates) update(varied);
  const overrides = [...defaults.keys()].filter((key) => getNumber(key) !== null);
  byId("reset").disabled = !overrides.length;
  byId("reset").onclick = () => change(Object.fromEntries(overrides.map((key) => [key, null])));
}

function parameterSlider(parameter) {
  const { name, label, unit } = parameter;
  const key = `set.${name}`;
  const slider = new Slider((value) => change({ [key]: value === parameter.value ? null : value }));
  let ends = span(parameter);
  updates.push((varied) => {
    const value = getNumber(key) ?? parameter.value;
    ends = [Math.min(...ends, value), Math.max(...ends, value)]; // a typed value widens the slider
    slider.show({ name, note: label + (unit && ` (${unit})`), ends, value, changed: value !== parameter.value });
    slider.root.hidden = parameter === varied;
  });
  return slider.root;
}

function stateTable(states, defaults) {
  const columns = ["low", "high", "start"];
  const cell = (name, column) => {
    const key = `${column}.${name}`;
    const input = element("input", { type: "number", step: "any", ariaLabel: `${name}, ${column}` });
    const show = numberField(input, (value) => change({ [key]: value === defaults.get(key) ? null : value }));
    updates.push(() => show(getNumber(key) ?? defaults.get(key)));
    return element("td", {}, input);
  };
  const row = ({ name }) =>
    element("tr", {}, element("th", { scope: "row" }, name), ...columns.map((column) => cell(name, column)));
  const heading = element("tr", {}, element("td"), ...columns.map((column) => element("th", {}, column)));
  return [element("thead", {}, heading), element("tbody", {}, ...states.map(row))];
}
