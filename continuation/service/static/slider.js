// A slider with a field for the exact number.

import { element } from "./dom.js";
import { rounded } from "./wording.js";

const STEPS = 200;
let count = 0;

const spansDecades = (ends) => Math.min(...ends) > 0 && Math.max(...ends) >= 1000 * Math.min(...ends);

/** The nearest round number, at a resolution that suits the range. */
export function snapped(value, [first, last], logarithmic = false) {
  if (logarithmic) return rounded(value, 3);
  const unit = 10 ** Math.floor(Math.log10(Math.abs(last - first) / STEPS));
  const near = rounded(Math.round(value / unit) * unit, 14);
  return Math.min(Math.max(near, Math.min(first, last)), Math.max(first, last));
}

/** A field that reports a finished entry, and takes back one that is no number. */
export function numberField(input, onChange) {
  let shown = null;
  input.onchange = () => {
    if (Number.isFinite(input.valueAsNumber)) onChange(input.valueAsNumber);
    else input.value = shown ?? "";
  };
  return (value) => {
    if (value !== shown || document.activeElement !== input) input.value = value ?? "";
    shown = value;
  };
}

export class Slider {
  constructor(onChange) {
    const id = `slider-${count++}`;
    this.label = element("label", { htmlFor: id });
    this.field = element("input", { type: "number", step: "any" });
    this.track = element("input", { type: "range", id, min: 0, max: STEPS });
    this.root = element("div", { className: "slider" }, this.label, this.field, this.track);
    this.showNumber = numberField(this.field, onChange);
    this.track.oninput = () => {
      const [[first, last], share] = [this.ends, this.track.value / STEPS];
      const value = this.logarithmic ? first * (last / first) ** share : first + (last - first) * share;
      onChange(snapped(value, this.ends, this.logarithmic));
    };
  }

  show({ name, note, ends, value, changed = false, logarithmic = spansDecades(ends) }) {
    Object.assign(this, { ends, logarithmic });
    if (this.label.textContent !== `${name} ${note}`) this.label.replaceChildren(element("b", {}, name), ` ${note}`);
    this.field.ariaLabel = `Value of ${name}`;
    this.showNumber(value);
    const [first, last, place] = [...ends, value ?? ends[0]].map(logarithmic ? Math.log : Number);
    this.track.value = (STEPS * (place - first)) / (last - first) || 0;
    this.track.ariaValueText = value ?? "none";
    this.root.classList.toggle("changed", changed);
  }
}
