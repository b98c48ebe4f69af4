/** Several runs as overlaid distributions: of different samples, or of one. */

import { api } from "../api.js";
import { chart, saveButton } from "../charts/chart.js";
import { overlay } from "../charts/histogram.js";
import { lineKey, SERIES } from "../charts/theme.js";
import { ask, select } from "../components/forms.js";
import { card, pageHeader } from "../components/layout.js";
import { indexColumns, runChoices, settingsText } from "../components/runs.js";
import { samplePicker } from "../components/sample-picker.js";
import { emptyState, notice } from "../components/states.js";
import { table } from "../components/table.js";
import { loadCells } from "../data/cells.js";
import { CHI2 } from "../data/quantities.js";
import { h } from "../dom.js";
import { counted, integer } from "../format.js";
import { address, navigate } from "../router.js";

export async function compareView({ query, signal }) {
  const asked = [...new Set(query.getAll("run"))].filter((id) => /^[\w-]+$/.test(id));
  const loaded = await Promise.all(asked.slice(0, SERIES.length).map((id) => load(id, signal)));
  const entries = loaded.filter(Boolean).map((entry, style) => ({ ...entry, style }));
  const ids = entries.map(({ run }) => run.id);
  const add = h(
    "button.primary",
    { disabled: ids.length === SERIES.length, onclick: () => askForSample(ids, signal) },
    "Add a sample",
  );
  const leftOut = asked.length - ids.length;
  const subtitle = "Samples, or runs of one sample, as overlaid distributions.";
  return [
    pageHeader({ title: "Compare", subtitle, actions: ids.length > 0 && add }),
    leftOut > 0 &&
      notice(
        "warning",
        `${counted(leftOut, "run was", "runs were")} left out. Up to ${SERIES.length} finished runs can be compared.`,
      ),
    ids.length === 0
      ? card(
          {},
          emptyState(
            "Nothing to compare yet",
            "Add two samples, or add one twice to compare its runs.",
            add,
          ),
        )
      : [card({}, table("Runs compared", columns(entries, ids), entries)), distributions(entries)],
  ];
}

/** A finished run with its cells and its sample's other runs, or null for any other. */
async function load(id, signal) {
  try {
    const run = await api.get(`/runs/${id}`, {}, signal);
    if (run.state !== "done") return null;
    const [cells, siblings] = await Promise.all([
      loadCells(run, signal),
      api.list("/runs", { sample_id: run.sample_id }, signal),
    ]);
    return { run, cells, siblings };
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}

function compare(ids) {
  return navigate(address("/compare", { run: ids }));
}

/** Adding a sample adds its newest finished run that is not yet shown. */
function askForSample(ids, signal) {
  const submit = async ({ sample }) => {
    if (!sample) throw new Error("Choose a sample that has a result.");
    const runs = await api.list("/runs", { sample_id: sample, state: "done" });
    const fresh = runs.find(({ id }) => !ids.includes(id));
    if (!fresh) throw new Error("Every finished run of that sample is shown already.");
    compare([...ids, fresh.id]);
  };
  const choice = ({ id, name, latest_done_run }) =>
    h("input", {
      type: "radio",
      name: "sample",
      value: id,
      "aria-label": name,
      disabled: !latest_done_run,
    });
  ask("Add a sample", { label: "Add", submit }, samplePicker(signal, choice));
}

function columns(entries, ids) {
  const name = ({ run, style }) =>
    h(
      "div.keyed",
      lineKey(style),
      h("a", { href: address(`/samples/${run.sample_id}`, { run: run.id }) }, run.sample_name),
    );
  const chooser = ({ run, siblings }) => {
    const isOpen = (other, at) =>
      siblings[at].state === "done" && (other[0] === run.id || !ids.includes(other[0]));
    const choices = runChoices(siblings).filter(isOpen);
    if (siblings.length === 1) return h("span.muted", settingsText(run));
    const onchange = ({ target }) => compare(ids.map((id) => (id === run.id ? target.value : id)));
    return select(
      { class: "run-choice", "aria-label": `Run of ${run.sample_name}`, onchange },
      choices,
      run.id,
    );
  };
  const remove = ({ run }) =>
    h(
      "button.quiet",
      {
        "aria-label": `Remove ${run.sample_name}`,
        onclick: () => compare(ids.filter((id) => id !== run.id)),
      },
      "Remove",
    );
  return [
    { label: "Sample", cell: name },
    { label: "Run", cell: chooser },
    { label: "Cells OK", numeric: true, cell: ({ cells }) => integer(cells.ok.length) },
    ...indexColumns(entries, ({ run }) => run),
    { label: h("span.unseen", "Removal"), numeric: true, cell: remove },
  ];
}

function distributions(entries) {
  const usable = entries.filter(({ cells }) => cells.ok.length);
  const quantities = new Map(
    usable.flatMap(({ cells }) => cells.quantities).map((each) => [each.name, each]),
  );
  quantities.delete(CHI2); // its meaning changes with the metric
  const panels = [...quantities.values()].map((quantity) => {
    const having = usable.filter(({ cells }) => quantity.name in cells.columns);
    if (having.length < Math.min(2, usable.length)) return null;
    const series = having.map((entry) => ({
      name: nameOf(entry),
      style: entry.style,
      values: entry.cells.columns[quantity.name],
      rows: entry.cells.ok,
    }));
    const plot = chart(`Distributions: ${quantity.title}`).draw(() => overlay(quantity, series));
    const save = saveButton(plot, `Comparison of ${quantity.label}`, { showlegend: true });
    return h("figure", h("figcaption.spread", h("h3", quantity.label), save), plot);
  });
  if (!panels.some(Boolean)) {
    return card(
      {},
      emptyState("Nothing to draw", "These runs share no quantity, or none of their cells is OK."),
    );
  }
  const note = "Each curve is a share of its run's counted cells.";
  const legend = h(
    "div.series-key",
    usable.map((entry) => h("div.keyed", lineKey(entry.style), nameOf(entry))),
  );
  return card({ title: "Distributions", note }, legend, h("div.columns.overlays", panels));
}

function nameOf({ run, siblings }) {
  const number = siblings.length - siblings.findIndex(({ id }) => id === run.id);
  return siblings.length > 1 ? `${run.sample_name}, run ${number}` : run.sample_name;
}
