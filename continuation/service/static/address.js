// All that decides the view, kept in the fragment of the URL, which is never sent to the server.

const WRITE_DELAY = 100; // ms: browsers refuse a flood of changes to the history

let entries = new URLSearchParams(location.hash.slice(1));
let listener = () => {};
let timer;

export const get = (name) => entries.get(name);

export function getNumber(name) {
  const value = Number(entries.get(name) || NaN);
  return Number.isFinite(value) ? value : null;
}

/** Null removes an entry. */
export function change(changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) entries.delete(name);
    else entries.set(name, value);
  }
  clearTimeout(timer);
  timer = setTimeout(write, WRITE_DELAY);
  listener();
}

/** Start afresh, as a new step in the history: Back returns to what was there, edits included. */
export function go(fresh) {
  write();
  entries = new URLSearchParams(Object.entries(fresh).filter(([, value]) => value !== null));
  history.pushState(null, "", `#${entries}`);
  listener();
}

export function watch(onChange) {
  listener = onChange;
  addEventListener("hashchange", () => {
    clearTimeout(timer);
    entries = new URLSearchParams(location.hash.slice(1));
    listener();
  });
}

function write() {
  clearTimeout(timer);
  history.replaceState(null, "", `#${entries}`);
}
