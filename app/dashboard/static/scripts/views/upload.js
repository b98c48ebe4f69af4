/** Uploading: look at how each file reads, say what is missing, then store and run them. */

import { exampleButton } from "../components/example.js";
import { field, form, parseTags } from "../components/forms.js";
import { card, pageHeader } from "../components/layout.js";
import { loadChoices, optionsFrom, settingsFields } from "../components/settings.js";
import { problemSlot } from "../components/states.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import { navigate } from "../router.js";
import { canWrite, readOnlyState } from "../session.js";
import { FileEntry } from "./upload/entry.js";

const arrived = []; // files that wait for the view
let addFiles = null; // set while the view is open

function receive(files) {
  arrived.push(...files);
  if (addFiles) addFiles();
  else navigate("/upload");
}

/** Files dropped anywhere on the page are uploads, where the browser would open them itself. */
export function acceptDrops() {
  const isUpload = (event) =>
    event.dataTransfer.types.includes("Files") && event.target.type !== "file";
  const highlight = (on) => document.body.classList.toggle("dragging", on);
  addEventListener("dragover", (event) => {
    if (!isUpload(event)) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("dragleave", () => highlight(false));
  addEventListener("drop", (event) => {
    highlight(false);
    if (!isUpload(event)) return;
    event.preventDefault();
    if (!document.querySelector("dialog[open]")) receive(event.dataTransfer.files);
  });
}

export function dropZone() {
  const onchange = () => {
    receive(input.files);
    input.value = "";
  };
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange });
  return h(
    "div.card.invitation.drop-zone",
    h("h2", "Drop measurement files here"),
    h("p.muted", "CSV, text, Excel or .npy, one file for each sample."),
    h("button", { type: "button", onclick: () => input.click() }, "Choose files"),
    input,
  );
}

export async function uploadView({ signal }) {
  if (!canWrite()) return readOnlyState();
  const choices = await loadChoices(signal);
  const entries = new Set();
  const waiting = () => [...entries].filter((entry) => !entry.run);
  const list = h("div.stack.slot");
  const problem = problemSlot();

  const tags = h("input", { name: "tags", placeholder: "Optional, separated by commas" });
  const settings = form(
    { label: "Characterize", submit },
    settingsFields(choices),
    field("Tags", tags),
  );
  const options = () => optionsFrom(Object.fromEntries(new FormData(settings)));
  const settingsCard = card(
    { title: "How were they measured?", note: "These settings hold for every file above." },
    settings,
  );
  settings.addEventListener("change", ({ target }) => {
    if (["weighting", "scale"].includes(target.name)) waiting().forEach((entry) => entry.preview());
  });

  const host = {
    signal,
    options,
    remove(entry) {
      entries.delete(entry);
      entry.element.remove();
      update();
    },
    /** Files from one instrument share their angles, so one answer serves the others too. */
    shareAngles(answer) {
      this.lastAnswer = answer;
      waiting().forEach((entry) => entry.suggestAngles(answer));
    },
  };

  function update() {
    settingsCard.hidden = waiting().length === 0;
    settings.querySelector("[type=submit]").textContent =
      `Characterize ${counted(waiting().length, "file")}`;
  }

  async function submit(values) {
    const [chosen, labels, batch] = [optionsFrom(values), parseTags(values.tags), waiting()];
    // Closing the tab would lose the files not yet sent. Another view does not.
    const hold = (event) => event.preventDefault();
    addEventListener("beforeunload", hold);
    for (const entry of batch) if (entries.has(entry)) await entry.start(chosen, labels);
    removeEventListener("beforeunload", hold);
    update();
    const [first] = entries;
    if (waiting().length) {
      throw new Error(
        `${counted(waiting().length, "file")} could not be started. The reason is beside each, above.`,
      );
    }
    if (entries.size === 1 && !signal.aborted) navigate(`/samples/${first.run.sample_id}`);
  }

  addFiles = () => {
    for (const file of arrived.splice(0)) {
      const entry = new FileEntry(file, host);
      entries.add(entry);
      list.append(entry.element);
    }
    update();
  };
  signal.addEventListener("abort", () => (addFiles = null));
  addFiles();

  const subtitle = "You see how each file was read before anything is stored or run.";
  return [
    pageHeader({ title: "Upload", subtitle, actions: exampleButton("button", problem) }),
    problem,
    dropZone(),
    list,
    settingsCard,
  ];
}
