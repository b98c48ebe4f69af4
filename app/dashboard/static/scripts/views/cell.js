/** One cell: its pattern beside the fit, its shape, its numbers and its spectrum. */

import { api } from "../api.js";
import { crossSection, spectrum } from "../charts/cell.js";
import { chart, saveButton } from "../charts/chart.js";
import { fittedPattern } from "../charts/patterns.js";
import { card, facts, pageHeader } from "../components/layout.js";
import { statusBadge } from "../components/runs.js";
import { problemSlot } from "../components/states.js";
import { loadCells, selectedRows, selectionIn, selectionQuery, STATUSES } from "../data/cells.js";
import { SPECTRAL } from "../data/quantities.js";
import { fill, h, refill } from "../dom.js";
import { decimalsFor, fixed, integer, withError, withUnit } from "../format.js";
import { address, remember } from "../router.js";

export async function cellView({ params, query, signal }) {
  const run = await api.get(`/runs/${params.run}`, {}, signal);
  const fetchCell = (row) => api.get(`/runs/${run.id}/cells/${row}`, {}, signal);
  const [first, cells] = await Promise.all([fetchCell(params.index), loadCells(run, signal)]);

  // The arrows follow the table's gate, status and order, unless this cell is outside them.
  const selection = selectionIn(query, cells);
  const selected = selectedRows(cells, selection);
  const rows = selected.includes(first.index) ? selected : cells.all;
  let position = rows.indexOf(first.index);

  const header = h("div");
  const numbers = h("div");
  const problem = problemSlot();
  const pattern = slot("Measured and fitted patterns, with residuals");
  const section = slot("Cross-section of the cell");
  const peaks = slot("Spectrum of the pattern");

  const back = {
    href: address(`/samples/${run.sample_id}`, { run: run.id, ...selectionQuery(selection) }),
    label: run.sample_name,
  };
  let reach = 0;
  let fetching = false;

  function show(detail) {
    const { index, outline } = detail;
    const status = cells.statuses[index];
    const shown = rows.indexOf(index);
    const title = `Cell ${cells.names[index].replace(/^cell[ _]?(?=\d)/i, "") || index + 1}`;
    const stepper = (label, by) =>
      h(
        "button",
        {
          "data-focus": label,
          disabled: rows[shown + by] === undefined,
          onclick: () => step(by),
        },
        label,
      );
    const place = `${integer(shown + 1)} of ${integer(rows.length)}${rows.length < cells.all.length ? " chosen" : ""}`;
    refill(
      header,
      pageHeader({
        back,
        title,
        badges: statusBadge(status),
        subtitle: `${STATUSES[status].meaning} The ← and → keys step through the cells.`,
        actions: [
          h("span.muted", { role: "status" }, place),
          stepper("Previous", -1),
          stepper("Next", 1),
        ],
      }),
    );
    document.title = `${title} · discocyte`;
    fill(
      numbers,
      facts(cells.quantities.map((quantity) => [quantity.label, estimate(quantity, detail.cell)])),
    );
    reach = Math.max(reach, outline ? Math.ceil(1.15 * Math.max(...outline.x_um)) : 0);
    pattern.show(() => fittedPattern(detail));
    section.show(
      outline && (() => crossSection(outline, reach)),
      "No shape was fitted to this cell.",
    );
    peaks.show(
      detail.spectrum && (() => spectrum(detail.spectrum)),
      "This pattern has no spectrum.",
    );
  }

  /** While a key is held, one request is under way at a time, for the newest position. */
  async function step(by) {
    if (rows[position + by] === undefined) return;
    position += by;
    if (fetching) return;
    fetching = true;
    try {
      let detail;
      while (detail?.index !== rows[position]) {
        detail = await fetchCell(rows[position]);
        signal.throwIfAborted();
        remember(selectionQuery(selection), `/runs/${run.id}/cells/${detail.index}`);
        show(detail);
      }
      problem.report(null);
    } catch (error) {
      problem.report(error);
    } finally {
      fetching = false;
    }
  }

  const onKey = (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by && !event.altKey && !event.ctrlKey && !event.metaKey) step(by);
  };
  addEventListener("keydown", onKey, { signal });
  show(first);

  const hasErrors = run.summary.method === "fit";
  return [
    header,
    problem,
    h(
      "div.cell-grid",
      card(
        {
          title: "Scattering pattern",
          note: "Shaded angles were not compared.",
          actions: saveButton(pattern.plot, `${run.sample_name} pattern`),
          kind: "pattern",
        },
        pattern.element,
      ),
      card(
        {
          title: "Parameters",
          note: hasErrors ? "Estimate ± one standard deviation." : "Only the fit gives errors.",
        },
        numbers,
      ),
      SPECTRAL in cells.columns &&
        card(
          {
            title: "Spectrum",
            note: "Its last peak above the noise lies at the cell's diameter.",
            kind: "spectrum",
          },
          peaks.element,
        ),
      card(
        {
          title: "Cross-section",
          note: "To scale. The dashed line is the axis of symmetry.",
          kind: "section",
        },
        section.element,
      ),
    ),
  ];
}

/** A chart that gives way to a sentence for a cell that has nothing to draw. */
function slot(label) {
  const plot = chart(label);
  const element = h("div");
  const show = (figure, otherwise) => {
    if (!figure) return fill(element, h("div.state", h("p.muted", otherwise)));
    if (!element.contains(plot)) fill(element, plot);
    return plot.draw(figure);
  };
  return { plot, element, show };
}

/** "7.62 ± 0.05 µm", with decimals enough to show the error. */
function estimate(quantity, row) {
  const [value, sd] = [row[quantity.name], row[`${quantity.name}_sd`]];
  if (!Number.isFinite(sd)) return quantity.text(value);
  const decimals = Math.min(quantity.decimals + 2, Math.max(quantity.decimals, decimalsFor(sd, 1)));
  return withUnit(withError(fixed(value, decimals), sd, decimals), quantity.unit);
}
