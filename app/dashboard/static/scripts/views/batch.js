/** One batch: its progress, and each sample's indices before and after. */

import { api, apiUrl, isActive, keepChecking } from "../api.js";
import { actionButton } from "../components/forms.js";
import { card, pageHeader } from "../components/layout.js";
import { indexColumns, settingsText, stateBadge } from "../components/runs.js";
import { problemSlot } from "../components/states.js";
import { pager, table } from "../components/table.js";
import { inOurWords } from "../components/wording.js";
import { OK_SHARE } from "../data/indices.js";
import { betweenClicks, fill, h, refill } from "../dom.js";
import { counted, dateTime, integer, MISSING } from "../format.js";
import { address } from "../router.js";
import { canWrite } from "../session.js";

const LIMIT = 25;

export async function batchView({ params, signal }) {
  const path = `/batches/${params.batch}`;
  const state = h("span");
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const tally = h("p", { role: "status" });
  const results = h("div.stack");
  const problem = problemSlot();
  const cancel = actionButton("button.danger", "Cancel the batch", problem, () =>
    api.post(`${path}/cancel`),
  );
  let batch;
  let offset = 0;

  function show() {
    const counts = Object.entries(batch.counts).filter(([, count]) => count > 0);
    const words = `${counted(batch.total, "sample")}: ${counts.map(([name, count]) => `${integer(count)} ${name}`).join(", ")}`;
    if (tally.textContent !== words) fill(tally, words);
    fill(state, stateBadge(batch));
    bar.value = batch.progress;
    bar.hidden = !isActive(batch);
    cancel.hidden = !isActive(batch) || !canWrite();
    const rows = batch.rows.slice(offset, offset + LIMIT);
    const turn = (next) => {
      offset = next;
      show();
    };
    refill(
      results,
      table("Before and after", columns(rows), rows),
      pager({ offset, limit: LIMIT, total: batch.rows.length }, turn),
    );
  }

  async function refresh() {
    batch = await api.get(path, {}, signal);
    await betweenClicks();
    show();
    return isActive(batch);
  }

  if (await refresh()) keepChecking(signal, refresh, problem.report);
  const download = (format, label) =>
    h("a.button", { href: apiUrl(path, { format }), download: true }, label);
  return [
    pageHeader({
      back: { href: "/batches", label: "Batches" },
      title: `Batch of ${dateTime(batch.created_at)}`,
      badges: state,
      subtitle: settingsText(batch),
      actions: [cancel, download("csv", "CSV"), download("xlsx", "Excel")],
    }),
    problem,
    h("div.run-progress", tally, bar),
    card(
      {
        title: "Before and after",
        note: "Before is the sample's last finished run when the batch began.",
      },
      results,
    ),
  ];
}

function columns(rows) {
  const change = ({ before, after }, index) => {
    const [old, fresh] = [before, after].map((indices) => index.number(indices?.[index.name]));
    if (!after || (old === MISSING && fresh === MISSING)) return h("span.muted", old);
    return [h("span.muted", `${old} → `), h("strong", fresh)];
  };
  const name = ({ sample_id, sample_name, run_id, error }) => [
    h(
      "a.row-link",
      { href: address(`/samples/${sample_id}`, { run: run_id }), "data-focus": run_id },
      sample_name,
    ),
    error && h("p.small.reason", inOurWords(error)),
  ];
  const compare = ({ before_run_id, run_id, state, sample_name }) =>
    before_run_id &&
    state === "done" &&
    h(
      "a.button.quiet",
      {
        href: address("/compare", { run: [before_run_id, run_id] }),
        "aria-label": `Compare the runs of ${sample_name}`,
        "data-focus": `compare ${run_id}`,
      },
      "Compare",
    );
  return [
    { label: "Sample", cell: name },
    { label: "State", cell: stateBadge },
    { label: "OK", unit: "%", numeric: true, cell: (row) => change(row, OK_SHARE) },
    ...indexColumns(rows, resultOf, change),
    { label: h("span.unseen", "Comparison"), numeric: true, cell: compare },
  ];
}

/** The run that says which indices a row has: the new one, or until it is done the old one. */
function resultOf({ model, after, before_model, before }) {
  return after ? { model, indices: after } : { model: before_model, indices: before };
}
