// A section that shows one result, with its progress, its error, its warnings and its downloads.

import { button, element, tell } from "./dom.js";
import { Downloads } from "./downloads.js";
import { same } from "./question.js";
import { Runner } from "./runner.js";
import { sentence } from "./wording.js";

const PATIENCE = 900; // ms without a result before progress shows

const subject = (request) => request?.job ?? request?.model.name ?? request?.model;

export class Card {
  /** `draw(result, request, job)` draws, and returns the elements that go under the plot. */
  constructor(section, draw) {
    Object.assign(this, { section, draw, shown: null });
    this.runner = new Runner({
      busy: (busy) => this.#busy(busy),
      progress: (job) => this.#progress(job),
      result: (job, request) => this.#show(job, request),
      error: (error) => this.fail(error.message, error.status === 422 ? null : () => this.runner.again()),
    });
    this.stage = element("span");
    this.bar = element("progress", { ariaLabel: "Progress" });
    const cancel = button("Cancel", () => this.runner.cancel());
    this.activity = element("div", { className: "activity", hidden: true }, this.stage, this.bar, cancel);
    this.alert = element("p", { className: "alert", role: "alert", hidden: true });
    this.downloads = new Downloads();
    section.querySelector("header").after(this.alert, this.activity);
    section.classList.add("blank");
    section.append(this.downloads.footer);
  }

  /** `look` holds what changes the picture but not the computation. */
  ask(request, look = null) {
    this.runner.ask(request);
    const changed = !same(look, this.look);
    this.look = look;
    if (!request) return;
    // While a slider moves, the last picture stays. That of another model or archive would mislead.
    const related = subject(request) === subject(this.shown?.request) && this.alert.hidden;
    this.section.classList.toggle("blank", !related);
    if (changed && related) this.#redraw();
  }

  fail(message, retry) {
    tell(this.alert, sentence(message), retry ? button("Try again", retry) : "");
    this.section.classList.add("blank");
    this.section.dispatchEvent(new Event("failure"));
  }

  async #show(job, request) {
    this.shown = { job, request };
    tell(this.alert, "");
    this.downloads.offer(job, request);
    this.#rest();
    await this.#redraw();
  }

  async #redraw() {
    const { job, request } = this.shown;
    const details = await this.draw(job.result, request, job);
    this.section.classList.remove("blank");
    const warnings = job.result.warnings.map((text) => element("p", { className: "warning" }, text));
    this.section.querySelector(".details").replaceChildren(...warnings, ...details);
  }

  #busy(busy) {
    this.section.ariaBusy = busy;
    this.#rest();
  }

  /** Progress goes away, and comes back only if the next result keeps the reader waiting. */
  #rest() {
    clearTimeout(this.timer);
    this.activity.hidden = true;
    this.#progress({ stage: "Starting", progress: 0 });
    if (this.section.ariaBusy === "true") this.timer = setTimeout(() => (this.activity.hidden = false), PATIENCE);
  }

  #progress({ stage, progress }) {
    this.stage.textContent = `${stage}…`;
    if (progress > 0) this.bar.value = progress;
    else this.bar.removeAttribute("value");
  }
}
