/** Choosing a batch's samples and settings. */

import { api } from "../api.js";
import { field, form, segmented, select } from "../components/forms.js";
import { card, pageHeader } from "../components/layout.js";
import { samplePicker } from "../components/sample-picker.js";
import { loadChoices, optionsFrom, settingsFields } from "../components/settings.js";
import { emptyState } from "../components/states.js";
import { fill, h } from "../dom.js";
import { counted } from "../format.js";
import { navigate } from "../router.js";
import { canWrite, readOnlyState } from "../session.js";

export async function newBatchView({ query, signal }) {
  if (!canWrite()) return readOnlyState();
  const [choices, tags, { total }] = await Promise.all([
    loadChoices(signal),
    api.list("/tags", {}, signal),
    api.get("/samples", { limit: 1 }, signal),
  ]);
  const header = pageHeader({ title: "New batch", back: { href: "/batches", label: "Batches" } });
  if (total === 0) {
    const upload = h("a.button.primary", { href: "/upload" }, "Upload files");
    return [
      header,
      card({}, emptyState("No samples yet", "A batch works on stored samples.", upload)),
    ];
  }

  const ticked = new Set(query.getAll("sample"));
  const tally = h("p.muted", { role: "status" });
  const count = () => fill(tally, `${counted(ticked.size, "sample")} ticked.`);
  const tick = ({ id, name }) => {
    const onchange = ({ target }) => {
      ticked[target.checked ? "add" : "delete"](id);
      count();
    };
    return h("input", {
      type: "checkbox",
      "aria-label": `Choose ${name}`,
      checked: ticked.has(id),
      onchange,
    });
  };
  const tagChoices = tags.map(({ tag, samples }) => [
    tag,
    `${tag} (${counted(samples, "sample")})`,
  ]);
  const ways = {
    ticked: h("div.stack", samplePicker(signal, tick), count()),
    tag: field("Tag", select({ name: "tag" }, tagChoices)),
    all: h("p", `Every stored sample: ${counted(total, "sample")}.`),
  };
  let way;
  const choose = (chosen) => {
    way = chosen;
    for (const [name, element] of Object.entries(ways)) element.hidden = name !== way;
  };
  choose("ticked");

  const submit = async (values) => {
    if (way === "ticked" && ticked.size === 0) throw new Error("Tick at least one sample.");
    const samples = {
      ticked: { sample_ids: [...ticked] },
      tag: { tag: values.tag },
      all: { all: true },
    }[way];
    const batch = await api.post("/batches", { ...samples, ...optionsFrom(values) });
    navigate(`/batches/${batch.id}`);
  };
  const labels = [
    ["ticked", "Tick them"],
    tags.length > 0 && ["tag", "By tag"],
    ["all", "All"],
  ].filter(Boolean);
  return [
    header,
    form(
      { label: "Start the batch", submit },
      card(
        { title: "Which samples?" },
        segmented("Samples", labels, way, choose),
        Object.values(ways),
      ),
      card({ title: "With which settings?" }, settingsFields(choices, {}, { inherits: true })),
    ),
  ];
}
