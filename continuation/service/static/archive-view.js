// A stored result of any kind: its figure and its tables.

import { get, go } from "./address.js";
import { Card } from "./card.js";
import { byId } from "./dom.js";
import { fileOf } from "./server.js";
import { blocks } from "./tables.js";

const image = byId("archive").querySelector(".figure");
const card = new Card(byId("archive"), showResult);

export function show() {
  card.ask({ job: get("job") });
}

export function hide() {
  card.ask(null);
}

async function showResult({ model, request, blocks: summary }, _, job) {
  byId("archive").querySelector("h3").textContent = `${model.title}: ${request.command}`;
  Object.assign(byId("explore"), { hidden: false, onclick: () => go(entriesFor(model, request)) });
  image.hidden = true;
  URL.revokeObjectURL(image.src);
  try {
    image.src = URL.createObjectURL(await fileOf(job.id, "figure"));
    image.hidden = false;
  } catch (error) {
    return blocks([`There is no figure: ${error.message}`, ...summary]);
  }
  return blocks(summary);
}

function entriesFor({ text }, { set, start, box, vary, ramp }) {
  const entries = { text };
  for (const [name, value] of Object.entries(set)) entries[`set.${name}`] = value;
  for (const [name, value] of Object.entries(start)) entries[`start.${name}`] = value;
  for (const [name, ends] of Object.entries(box)) [entries[`low.${name}`], entries[`high.${name}`]] = ends;
  const [moved] = Object.entries(vary ?? ramp ?? {});
  if (moved) [entries.vary, [entries.from, entries.to]] = moved;
  return entries;
}
