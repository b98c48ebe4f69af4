/** The gate in words, the tool that draws it, and a way to type it. */

import { ask, field, segmented, select } from "../../components/forms.js";
import { parseNumber } from "../../components/settings.js";
import { withRegions } from "../../data/gate.js";
import { fill, h, refill } from "../../dom.js";
import { counted, integer, percent, span } from "../../format.js";

const TOOLS = [
  ["select", "Box"],
  ["lasso", "Lasso"],
  ["", "Off"],
];

export function gateBar(report) {
  if (report.cells.ok.length === 0 && report.gate.length === 0) return null;
  const regions = h("div.actions.regions");
  const hint = h("span.muted.small");
  const count = h("span.gate-count", { role: "status" });
  // Kept from gate to gate, since the keyboard returns to it from its dialog.
  const typing = h(
    "button.quiet",
    { "data-focus": "type", onclick: () => askForLimits(report) },
    "Type limits",
  );
  const chooseTool = (tool) => {
    report.tool = tool;
    report.announce("tool");
  };
  const bar = h(
    "section.gate-bar",
    { "aria-label": "Gate" },
    h("h2", "Gate"),
    segmented("Drawing tool", TOOLS, report.tool, chooseTool),
    regions,
    count,
  );
  report.on(["tool"], () => {
    const how = report.tool ? "Drag on a plot to gate." : "Choose Box or Lasso to draw a gate.";
    fill(hint, `${how} Click a point to open its cell.`);
  });
  report.on(["gate"], () => {
    const { gate, gated, cells } = report;
    bar.classList.toggle("gated", gate.length > 0);
    refill(
      regions,
      typing,
      gate.map((region) => chip(report, region)),
      gate.length
        ? h(
            "button.quiet",
            { "data-focus": "clear", onclick: () => report.select({ gate: [] }) },
            "Clear",
          )
        : hint,
    );
    const all = counted(cells.ok.length, "counted cell");
    fill(
      count,
      gate.length
        ? `${integer(gated.length)} of ${all} (${percent(gated.length, cells.ok.length)})`
        : `All ${all}`,
    );
  });
  return bar;
}

function chip(report, region) {
  const [x, y] = [region.x, region.y].map((name) => report.model.named[name]);
  const text = region.range
    ? `${x.label} ${span(region.range, x.unit)}`
    : `Lasso on ${y.label} against ${x.label}`;
  const onclick = () => report.select({ gate: report.gate.filter((other) => other !== region) });
  return h(
    "button.chip",
    { onclick, "data-focus": text, "aria-label": `Remove ${text}` },
    text,
    h("span", "×"),
  );
}

/** Gating without a pointer. */
function askForLimits(report) {
  const { quantities, columns } = report.cells;
  const submit = ({ x, from, to }) => {
    if (!from.trim() && !to.trim()) throw new Error("Give at least one of the two limits.");
    const values = columns[x].filter(Number.isFinite);
    const least = Math.floor(values.reduce((a, b) => Math.min(a, b), 0));
    const most = Math.ceil(values.reduce((a, b) => Math.max(a, b), 0));
    const [low, high] = [
      from.trim() ? parseNumber(from) : least,
      to.trim() ? parseNumber(to) : most,
    ];
    if (![low, high].every(Number.isFinite)) throw new Error("Give each limit as a number.");
    if (from.trim() && to.trim() && low > high) throw new Error("“From” must not be above “To”.");
    // With one end left open, a limit beyond every cell gives an empty gate, not a reversed one.
    const range = from.trim() ? [low, Math.max(low, high)] : [Math.min(low, high), high];
    report.select({ gate: withRegions(report.gate, [{ x, range }]) });
  };
  const limit = (name) => h("input", { name, inputmode: "decimal", placeholder: "No limit" });
  const choices = quantities.map(({ name, title }) => [name, title]);
  ask(
    "Gate by limits",
    { label: "Apply", submit },
    field("Quantity", select({ name: "x" }, choices, report.model.cytograms[0][1])),
    h("div.fields", field("From", limit("from")), field("To", limit("to"))),
  );
}
