/** Changing a sample: its name and tags, another run, or its removal. */

import { api, apiUrl } from "../../api.js";
import { actionButton, ask, field, parseTags } from "../../components/forms.js";
import { loadChoices, optionsFrom, settingsFields } from "../../components/settings.js";
import { h } from "../../dom.js";
import { address, navigate, reload } from "../../router.js";

export function runButton(selector, label, sample, lastRun, problem) {
  const submit = async (values) => {
    const { angles } = lastRun?.options ?? {};
    const run = await api.post(`/samples/${sample.id}/runs`, {
      angles,
      scale: 1,
      ...optionsFrom(values),
    });
    navigate(address(`/samples/${sample.id}`, { run: run.id }));
  };
  return actionButton(selector, label, problem, async () => {
    const fields = settingsFields(await loadChoices(), lastRun?.options ?? sample.options);
    const note = h("p.muted", "Earlier runs stay as they are.");
    ask(`Characterize ${sample.name}`, { label: "Start the run", submit }, lastRun && note, fields);
  });
}

export function editButton(sample) {
  const submit = async ({ name, tags }) => {
    await api.patch(`/samples/${sample.id}`, { name: name.trim(), tags: parseTags(tags) });
    reload();
  };
  const onclick = () =>
    ask(
      "Edit the sample",
      { label: "Save", submit },
      field(
        "Name",
        h("input", { name: "name", value: sample.name, required: true, maxlength: 200 }),
      ),
      field(
        "Tags",
        h("input", { name: "tags", value: sample.tags.join(", ") }),
        "Separated by commas.",
      ),
      h(
        "div.spread",
        h(
          "a",
          { href: apiUrl(`/samples/${sample.id}/file`), download: true },
          "Download the uploaded file",
        ),
        h(
          "button.danger",
          { type: "button", onclick: () => confirmDeletion(sample) },
          "Delete the sample…",
        ),
      ),
    );
  return h("button", { onclick }, "Edit");
}

function confirmDeletion(sample) {
  const submit = async () => {
    await api.delete(`/samples/${sample.id}`);
    navigate("/samples", { replace: true });
  };
  const consequence = h("p", "Its file and all its runs are removed for good.");
  ask(`Delete ${sample.name}?`, { label: "Delete", danger: true, submit }, consequence);
}
