// Tables, and the sentences and tables of a result's summary.

import { element } from "./dom.js";

export function table({ title, heading, rows, count = rows.length }) {
  if (!rows.length) return element("p", {}, `${title}: none.`);
  const line = (tag, cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));
  const caption = count > rows.length ? `${title} (the first ${rows.length} of ${count})` : title;
  const whole = element(
    "table",
    {},
    element("caption", {}, caption),
    element("thead", {}, line("th", heading)),
    element("tbody", {}, ...rows.map((cells) => line("td", cells))),
  );
  return element("div", { className: "table" }, whole);
}

export const blocks = (summary) =>
  summary.map((block) => (typeof block === "string" ? element("p", {}, block) : table(block)));

/** Names and values that a narrow column may break between, but not within. */
export const listed = (texts) => texts.map((text) => text.replaceAll(" ", "\u00a0")).join(", ");
