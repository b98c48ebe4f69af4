/** A finished run: numbers, plots and table, all following one gate. */

import { api, apiUrl, newestOnly } from "../../api.js";
import { card } from "../../components/layout.js";
import { emptyState, notice, problemSlot, warningList } from "../../components/states.js";
import { loadCells, selectionIn, selectionQuery } from "../../data/cells.js";
import { applyGate, encodeGate } from "../../data/gate.js";
import { modelOf } from "../../data/quantities.js";
import { h } from "../../dom.js";
import { dateTime } from "../../format.js";
import { address, navigate, remember } from "../../router.js";
import { cellTable } from "./cell-table.js";
import { cytograms } from "./cytograms.js";
import { gateBar } from "./gate-bar.js";
import { histograms } from "./histograms.js";
import { classesCard, indexTiles, instrumentCard, statusCard } from "./summary.js";

const ADVICE =
  "So there are no results to draw. Open a cell below to see how its pattern differs, " +
  "or run the sample again with another library, weighting or calibration.";

/**
 * What the parts of the report share. Each listens for the changes that concern it:
 * "gate", "summary" (the gate's statistics have come), "tool" and "order".
 */
class Report extends EventTarget {
  /** How dragging on a plot gates. On a touch screen it scrolls, until a tool is chosen. */
  tool = matchMedia("(pointer: coarse)").matches ? "" : "select";
  problem = problemSlot();

  constructor(run, cells, selection, signal) {
    super();
    Object.assign(this, { run, cells, selection, model: modelOf(run.model), summary: run.summary });
    this.nextSignal = newestOnly(signal);
  }

  /** Call `listener` now and after each of the named changes. */
  on(changes, listener) {
    for (const change of changes) this.addEventListener(change, listener);
    listener();
  }

  announce(change) {
    this.dispatchEvent(new Event(change));
  }

  get gate() {
    return this.selection.gate;
  }

  select(changes) {
    Object.assign(this.selection, changes);
    remember({ run: this.run.id, ...selectionQuery(this.selection) });
    if (changes.gate) this.applyGate().catch(this.problem.report);
    else this.announce("order");
  }

  async applyGate() {
    const [signal, gate] = [this.nextSignal(), encodeGate(this.gate)];
    const summary = gate
      ? api.get(`/runs/${this.run.id}/summary`, { gate }, signal)
      : this.run.summary;
    /** The counted cells inside the gate. */
    this.gated = applyGate(this.gate, this.cells.columns, this.cells.ok);
    this.announce("gate");
    this.summary = await summary;
    this.problem.report(null);
    this.announce("summary");
  }

  cellAddress(row) {
    return address(`/runs/${this.run.id}/cells/${row}`, selectionQuery(this.selection));
  }

  openCell(row) {
    if (row !== undefined) navigate(this.cellAddress(row));
  }
}

/** @returns the report, and the buttons that belong beside the sample's name */
export async function report(sample, run, query, signal) {
  const cells = await loadCells(run, signal);
  const selection = selectionIn(query, cells);
  const shared = new Report(run, cells, selection, signal);
  await shared.applyGate();
  const content = [
    selection.damaged &&
      notice("warning", "The gate in this link does not fit this run, so all cells are shown."),
    warningList(run.summary.warnings),
    shared.problem,
    cells.ok.length ? indexTiles(shared) : card({}, emptyState("No cell was accepted", ADVICE)),
    gateBar(shared),
    cytograms(shared, sample.name),
    h("div.columns.findings", statusCard(shared), classesCard(shared), instrumentCard(run.summary)),
    histograms(shared),
    cellTable(shared),
    provenance(sample, run),
  ];
  const actions = [
    h("a.button", { href: address("/compare", { run: run.id }) }, "Compare"),
    download(shared, "csv", "CSV"),
    download(shared, "xlsx", "Excel"),
    h("button", { onclick: () => print() }, "Print"),
  ];
  return { content, actions };
}

function download(report, format, label) {
  const link = h("a.button", { download: true });
  report.on(["gate"], () => {
    link.href = apiUrl(`/runs/${report.run.id}/cells`, { format, gate: encodeGate(report.gate) });
    link.textContent = report.gate.length ? `${label} of the gate` : label;
  });
  return link;
}

function provenance(sample, run) {
  return h(
    "p.muted.small.provenance",
    `From ${sample.file_name}. Characterized ${dateTime(run.finished_at)} by discocyte ${run.version} ` +
      `with library ${run.options.library} (${run.library_hash.slice(0, 12)}).`,
  );
}
