// Every control changes the address, and every change of the address comes here to be shown.

import { change, get, go, watch } from "./address.js";
import * as archiveView from "./archive-view.js";
import { modelFileName } from "./command.js";
import * as diagramView from "./diagram-view.js";
import { button, byId, offer, saveFile, tell } from "./dom.js";
import { goToLine, showFault, showText, watchText } from "./editor.js";
import { openFile } from "./files.js";
import { builtInModels, description, original, source } from "./models.js";
import { NO_RANGE, showControls } from "./parameters.js";
import { declared, named, question } from "./question.js";
import { tabs } from "./tabs.js";
import * as tippingView from "./tipping-view.js";
import { sentence } from "./wording.js";

const VIEWS = new Map([
  ["diagram", diagramView],
  ["tipping", tippingView],
  ["archive", archiveView],
]);

const aside = document.querySelector("aside");
const showView = tabs(byId("views"), (view) => change({ view }));
const showPane = tabs(byId("panes"), (pane, pressed) => {
  // On a narrow screen the panes are a drawer, which its open tab also closes.
  aside.classList.toggle("open", !(pressed && pane === presentPane() && aside.classList.contains("open")));
  change({ pane });
});

let asked = null; // the last question whose model could be read
let edited = false; // whether the text has been typed in since then
let turn = 0;

const presentPane = () => (get("pane") === "equations" ? "equations" : "parameters");

async function refresh() {
  const mine = ++turn;
  const view = VIEWS.has(get("view")) && (get("view") !== "archive" || get("job")) ? get("view") : "diagram";
  byId("views").lastElementChild.hidden = !get("job");
  byId("axes").hidden = aside.hidden = view === "archive";
  showView(view);
  showPane(presentPane());
  for (const [name, other] of VIEWS) if (name !== view) other.hide();
  try {
    showChoice(await builtInModels());
    if (mine !== turn) return;
    if (view === "archive") {
      showHeading({ title: "Archive", source: "" });
      return archiveView.show();
    }
    const model = await description();
    if (mine !== turn) return;
    showFault(null);
    const outdated = edited && asked ? overridesUndoneBy(model) : {};
    edited = false;
    if (Object.keys(outdated).length) return change(outdated);
    asked = question(model, source());
    showHeading(model);
    showControls(asked);
    if (!asked.varied) throw new Error("This model has no parameter to vary. Declare one in its text.");
    VIEWS.get(view).show(asked);
  } catch (error) {
    if (mine !== turn) return;
    VIEWS.get(view).hide();
    showFailure(error);
  }
}

function showChoice(models) {
  const choices = models.map(({ name, title }) => [name, title]);
  const own = get("text") !== null;
  if (own) choices.unshift(["", original() ? `${original().title} (edited)` : `${source().name} (your own)`]);
  offer(byId("model"), choices, own ? "" : source());
  showText(get("text") ?? original()?.text ?? "");
  byId("revert").hidden = !own || !original();
}

function showHeading({ title, source }) {
  byId("title").textContent = title;
  byId("source").textContent = source;
  document.title = `${title} · Continuation`;
  tell(byId("alert"), "");
  document.body.classList.remove("unreadable");
}

function showFailure(error) {
  document.body.classList.add("unreadable");
  if (error.status !== 422) return tell(byId("alert"), sentence(error.message));
  showFault(error);
  const mend = () => {
    aside.classList.add("open");
    change({ pane: "equations" });
    goToLine(error.line ?? 1);
  };
  const place = error.line ? `line ${error.line}` : "the text";
  tell(byId("alert"), "The model's text has a fault, so nothing new is computed.", button(`Go to ${place}`, mend));
}

/** A value that is typed into the text wins over a slider that was moved before. */
function overridesUndoneBy(model) {
  const now = declared(model);
  const keys = [...declared(asked.model)].filter(([key, value]) => now.get(key) !== value).map(([key]) => key);
  const range = ({ parameters }) => JSON.stringify(named(parameters, asked.varied?.name)?.range);
  if (range(model) !== range(asked.model)) keys.push(...Object.keys(NO_RANGE));
  return Object.fromEntries(keys.filter((key) => get(key) !== null).map((key) => [key, null]));
}

watchText((text) => {
  edited = true;
  change({ model: original()?.name ?? null, text: text === original()?.text ? null : text });
});
byId("model").onchange = ({ target }) =>
  go({ model: target.value, view: get("view") === "tipping" ? "tipping" : null, pane: get("pane") });
byId("revert").onclick = () => go({ model: get("model"), view: get("view"), pane: get("pane") });
byId("save-model").onclick = () => {
  const given = { name: source().name ?? source(), text: byId("text").value };
  const readable = asked && byId("fault").hidden;
  saveFile(new Blob([given.text]), readable ? modelFileName(given, asked.model) : `${given.name}.txt`);
};
byId("open").onclick = () => byId("file").click();
byId("file").onchange = async ({ target }) => {
  const [file] = target.files;
  target.value = "";
  byId("open").textContent = "Opening…";
  await openFile(file).catch((error) =>
    tell(byId("alert"), `${file.name} cannot be opened. ${sentence(error.message)}`),
  );
  byId("open").textContent = "Open a file…";
};

watch(refresh);
refresh();
