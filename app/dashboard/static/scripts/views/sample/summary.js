/** A run's numbers: indices, counts by status, classes of cells, and the instrument's state. */

import { card, facts } from "../../components/layout.js";
import { STATUSES } from "../../data/cells.js";
import { classShares, clinicalIndices, headlines, meaningOf, meanOf } from "../../data/indices.js";
import { fill, h } from "../../dom.js";
import { fixed, integer, percent, signed, significant, withError, withUnit } from "../../format.js";

/** A sample's spread without the measuring error, where the method can tell the two apart. */
export function spreadOf(statistics) {
  return statistics?.population_sd ?? statistics?.sd;
}

/** The clinical indices, or for cells that have none the means of the plotted quantities. */
export function indexTiles(report) {
  const tiles = h("dl.tiles", { "aria-label": "Indices" });
  const tile = (quantity, value, note) =>
    h(
      "div.card.tile",
      h("dt", quantity.label),
      h("dd.value", h("span", quantity.number(value)), " ", h("span.unit", quantity.unit)),
      h("dd.muted.small", note),
    );
  const clinical = clinicalIndices(report.model, report.run.summary);
  const others = headlines(report.model, (name) => name in report.run.summary.columns);
  const mean = (quantity) => {
    const statistics = report.summary.columns[quantity.name];
    const rest = `SD ${quantity.number(spreadOf(statistics))} · median ${quantity.number(statistics?.median)}`;
    return tile(meanOf(quantity), statistics?.mean, rest);
  };
  // Until a new gate's statistics come, the old ones are shown as out of date.
  report.on(["gate"], () => (tiles.ariaBusy = "true"));
  report.on(["summary"], () => {
    tiles.ariaBusy = "false";
    fill(
      tiles,
      clinical.length
        ? clinical.map((index) => tile(index, report.summary[index.name], meaningOf(index)))
        : others.map(mean),
    );
  });
  return tiles;
}

export function statusCard(report) {
  const body = h("div");
  report.on(["summary"], () => {
    const { statuses, cells } = report.summary;
    const row = ([status, { label, meaning }]) => [
      h("span", { title: meaning }, label),
      h("span.count", integer(statuses[status]), h("span.muted", percent(statuses[status], cells))),
    ];
    fill(body, facts(Object.entries(STATUSES).map(row)));
  });
  return card(
    { title: "Cells by status", note: "Only cells that are OK count in the results." },
    body,
  );
}

export function classesCard(report) {
  const classes = classShares(report.model, report.run.summary);
  if (classes.length === 0) return null;
  const body = h("div");
  const row = (each) => [each.label, each.text(report.summary[each.name])];
  report.on(["summary"], () => fill(body, facts(classes.map(row))));
  return card(
    { title: "Size and haemoglobin classes", note: "Shares of the counted cells." },
    body,
  );
}

export function instrumentCard({ instrument, method }) {
  const title = "Instrument";
  if (!Number.isFinite(instrument?.gain)) {
    const why =
      method === "fit"
        ? "Too few cells were fitted to tell."
        : "Run the sample with the fit to see them.";
    return card({ title }, h("p.muted", `Its noise, gain and angle offset are not known. ${why}`));
  }
  const { noise_percent, additive_noise, gain, gain_sd, angle_offset_deg, angle_offset_deg_sd } =
    instrument;
  return card(
    { title, note: "As fitted from the whole sample. Watch these for drift." },
    facts([
      ["Noise, in proportion to the signal", withUnit(fixed(noise_percent, 1), "%")],
      ["Noise floor, in S11 units", significant(additive_noise, 2)],
      ["Gain, ideally 1", withError(fixed(gain, 2), gain_sd, 2)],
      [
        "Angle offset, ideally 0",
        withUnit(withError(signed(angle_offset_deg, 2), angle_offset_deg_sd, 2), "°"),
      ],
    ]),
  );
}
