// A row of tabs that works by the arrow keys, as WAI-ARIA describes.

import { byId } from "./dom.js";

/** Returns the function that shows the tab of a given value, with its panel. */
export function tabs(list, onChoose) {
  const all = [...list.children];
  for (const tab of all) tab.onclick = () => onChoose(tab.value, true);
  list.onkeydown = (event) => {
    const open = all.filter((tab) => !tab.hidden);
    const here = open.indexOf(event.target);
    const next = { ArrowLeft: here - 1, ArrowRight: here + 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    const tab = open.at(next % open.length);
    tab.focus();
    onChoose(tab.value, false);
  };
  return (value) => {
    for (const tab of all) {
      const chosen = tab.value === value;
      Object.assign(tab, { ariaSelected: chosen, tabIndex: chosen ? 0 : -1 });
      byId(tab.getAttribute("aria-controls")).hidden = !chosen;
    }
  };
}
