// The model that the address names: a built-in one, or text that the server reads.

import { get } from "./address.js";
import { named } from "./question.js";
import { callForJson, Refusal } from "./server.js";

const FIRST = "reef-feedback";

let catalogue = null;
let last = { text: null, reading: null };

export async function builtInModels() {
  return (catalogue ??= (await callForJson("api/models")).models);
}

/** The built-in model that is shown or was edited. A file of the user's has none. */
export function original() {
  return named(catalogue, get("model") ?? (get("text") === null ? FIRST : null));
}

/** The model as a request gives it. */
export function source() {
  if (get("text") === null) return get("model") ?? FIRST;
  const name = (get("name") ?? get("model") ?? "")
    .replace(/[^\w-]+/g, "-")
    .replace(/^[_-]+/, "")
    .slice(0, 64);
  return { name: name || "model", text: get("text") };
}

/** The same object for the same model. */
export async function description() {
  const given = source();
  if (typeof given === "string") {
    if (!original()) throw new Refusal({ detail: `There is no built-in model named ${given}.` });
    return original();
  }
  if (given.text !== last.text) {
    last = { text: given.text, reading: callForJson("api/models", { method: "POST", json: given }) };
    last.reading.catch(({ status }) => status === 422 || (last.text = null)); // worth asking again
  }
  return last.reading;
}
