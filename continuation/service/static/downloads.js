// The foot of a card: the result's files, and the command that computes it.

import { commandLine } from "./command.js";
import { button, element, saveFile, tell } from "./dom.js";
import { fileOf } from "./server.js";

const FILES = [
  ["PNG", "figure?format=png", "png", "The figure"],
  ["SVG", "figure?format=svg", "svg", "The figure, editable"],
  ["PDF", "figure?format=pdf", "pdf", "The figure, for print"],
  ["CSV", "table", "csv", "The main table"],
  ["All CSV", "table?format=zip", "zip", "Every table, in a ZIP file"],
  ["HDF5", "archive", "h5", "The whole result, with its model"],
];

export class Downloads {
  constructor() {
    const files = FILES.map(([text, route, suffix, title]) =>
      button(text, (event) => this.#save(event.currentTarget, route, suffix), { title }),
    );
    this.command = element("input", { readOnly: true, ariaLabel: "The equivalent command" });
    this.copy = button("Copy command", () => this.#copy(), { ariaLive: "polite" });
    this.alert = element("p", { className: "alert", role: "alert", hidden: true });
    this.footer = element(
      "footer",
      {},
      element("div", { className: "downloads" }, element("span", { className: "quiet" }, "Download"), ...files),
      element("div", {}, this.command, this.copy),
      this.alert,
    );
  }

  offer(job, request) {
    this.job = job;
    this.name = `${job.model}-${job.command}`;
    this.command.value = request.job ? "" : commandLine(request, job.result.model);
    this.command.parentElement.hidden = Boolean(request.job);
  }

  async #save(pressed, route, suffix) {
    const [text, name] = [pressed.textContent, `${this.name}.${suffix}`];
    if (pressed.ariaBusy) return;
    Object.assign(pressed, { ariaBusy: true, textContent: `${text}…` });
    try {
      tell(this.alert, "");
      saveFile(await fileOf(this.job.id, route), name);
    } catch (error) {
      tell(this.alert, error.message);
    }
    Object.assign(pressed, { ariaBusy: null, textContent: text });
  }

  async #copy() {
    try {
      await navigator.clipboard.writeText(this.command.value);
    } catch {
      // A page that comes from another machine over plain HTTP has no clipboard object.
      this.command.select();
      document.execCommand("copy");
    }
    this.copy.textContent = "Copied";
    setTimeout(() => (this.copy.textContent = "Copy command"), 1500);
  }
}
