/** How runs are named and how their state is shown. */

import { api, isActive, keepChecking } from "../api.js";
import { STATUSES } from "../data/cells.js";
import { indicesOf, meaningOf } from "../data/indices.js";
import { h, refill } from "../dom.js";
import { dateTime, sentence } from "../format.js";
import { actionButton } from "./forms.js";
import { problemSlot } from "./states.js";
import { canWrite } from "../session.js";
import { COVERED } from "./table.js";

const METHODS = { fit: "Fit", nearest: "Nearest match", spectral: "Spectrum" };

export function statusBadge(status) {
  return h(`span.badge.${status}`, STATUSES[status].label);
}

/** The state of a run or a batch, with its progress while it runs. */
export function stateBadge(job) {
  if (!job) return h("span.badge", "Not run");
  const progress = job.state === "running" ? ` ${Math.floor(100 * job.progress)} %` : "";
  return h(`span.badge.${job.state}`, { title: job.error }, sentence(job.state) + progress);
}

/** "Fit · library rbc · calibration March" */
export function settingsText({ options, summary }) {
  const { method, library, calibration, range, metric, weighting, scale } = options;
  return [
    METHODS[summary?.method ?? method] ?? "Best available method",
    library && `library ${library}`,
    calibration && `calibration ${calibration}`,
    range && `angles ${range}`,
    metric && `${metric} metric`,
    weighting && weighting !== "none" && `${weighting} weighting`,
    scale && scale !== 1 && `scale ${scale}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** A sample's runs as choices, numbered from the oldest, as they come newest first. */
export function runChoices(runs) {
  return runs.map((run, newer) => {
    const state = run.state === "done" ? "" : ` (${run.state})`;
    return [
      run.id,
      `Run ${runs.length - newer}: ${settingsText(run)}, ${dateTime(run.created_at)}${state}`,
    ];
  });
}

/** A bar that follows a run, with a way to cancel it. Calls `ended(run)` once it is over. */
export function runProgress(run, signal, ended) {
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const words = h("span.muted");
  const problem = problemSlot();
  const cancel = () => api.post(`/runs/${run.id}/cancel`);
  const show = ({ state, progress }) => {
    bar.value = progress;
    refill(
      words,
      state === "queued"
        ? "Waiting for its turn…"
        : `Characterizing the cells: ${Math.floor(100 * progress)} %`,
    );
  };
  const check = async () => {
    const latest = await api.get(`/runs/${run.id}`, {}, signal);
    (isActive(latest) ? show : ended)(latest);
    return isActive(latest);
  };
  show(run);
  keepChecking(signal, check, problem.report);
  const button = canWrite() && actionButton("button.quiet", "Cancel the run", problem, cancel);
  return h("div.run-progress", bar, h("div.spread", words, button), problem);
}

/**
 * Table columns for the indices of each row's run. The headings suit one kind of cell, so a run
 * of another kind spells its own out across them.
 */
export function indexColumns(
  rows,
  runOf,
  cell = (row, index) => index.number(runOf(row)?.indices?.[index.name]),
) {
  const kinds = rows.map((row) => indicesOf(runOf(row))).filter((indices) => indices.length);
  const shown = kinds.find(([first]) => meaningOf(first)) ?? kinds[0] ?? [];
  return shown.map((index, position) => ({
    label: index.label,
    unit: index.unit,
    numeric: true,
    cell(row) {
      const own = indicesOf(runOf(row));
      if (own.length === 0 || own[0].name === shown[0].name) return cell(row, index);
      if (position > 0) return COVERED;
      const pair = (each) =>
        h("span.nowrap", h("span.muted", `${each.label} `), cell(row, each), ` ${each.unit}`);
      return h("td", { colspan: shown.length }, h("div.other-indices", own.map(pair)));
    },
  }));
}
