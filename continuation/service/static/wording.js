// Numbers and names, as a reader sees them.

export const rounded = (value, digits) => Number(value.toPrecision(digits));

export function number(value, digits = 6) {
  if (value === null) return "undefined";
  const short = rounded(value, digits);
  const extreme = short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e7);
  return (extreme ? short.toExponential() : String(short)).replace(/^-/, "−");
}

/** A conjugate pair is written once, and what is only rounding error beside the largest is written as zero. */
export function eigenvalues(values) {
  const noise = 1e-14 * Math.max(...values.map(({ real, imag }) => Math.hypot(real, imag)));
  const one = ({ real, imag }) =>
    number(real && Math.abs(real) < noise ? 0 : real, 4) + (imag ? ` ± ${number(imag, 4)}i` : "");
  return values
    .filter(({ imag }) => !(imag < 0))
    .map(one)
    .join(", ");
}

export const assignments = (values) => Object.entries(values).map(([name, value]) => `${name} = ${number(value)}`);

export const title = ({ name, label }) => (label ? `${label}, ${name}` : name);

export const axisTitle = (quantity) => title(quantity) + (quantity.unit ? ` (${quantity.unit})` : "");

export const sentence = (text) => text[0].toUpperCase() + text.slice(1);

export function pointKind({ kind, criticality }) {
  const name = kind === "hopf" ? "Hopf" : kind.replaceAll("_", " ");
  return criticality ? `${criticality} ${name}` : name;
}
