/** A histogram of every quantity, under its mean and spread. */

import { chart } from "../../charts/chart.js";
import { histogram } from "../../charts/histogram.js";
import { card } from "../../components/layout.js";
import { bulkRange } from "../../data/bins.js";
import { axisOf } from "../../data/cells.js";
import { interval, withRegions } from "../../data/gate.js";
import { fill, h } from "../../dom.js";
import { spreadOf } from "./summary.js";

export function histograms(report) {
  if (report.cells.ok.length === 0) return null;
  const isCorrected = Object.values(report.run.summary.columns).some((each) =>
    Number.isFinite(each.population_sd),
  );
  const spread = isCorrected ? "SD of the population, with the measuring error taken out" : "SD";
  const note = `Counts of cells, with mean ± ${spread}.`;
  return card(
    { title: "Distributions", note },
    h(
      "div.histograms",
      report.cells.quantities.map((each) => panel(report, each)),
    ),
  );
}

function panel(report, quantity) {
  const { cells } = report;
  const x = axisOf(cells, quantity.name, cells.ok, bulkRange);
  if (!x) return null;
  const select = (event) => {
    if (event?.range) {
      report.select({ gate: withRegions(report.gate, [interval(x.name, event.range.x, x.range)]) });
    }
  };
  const plot = chart(`Histogram: ${quantity.title}`, { plotly_selected: select });
  const figure = () =>
    histogram({
      x,
      all: cells.ok,
      gated: report.gated,
      gate: report.gate,
      dragmode: report.tool || false,
    });
  report.on(["gate", "tool"], () => plot.draw(figure));

  const numbers = h("p.muted.small");
  report.on(["summary"], () => {
    const statistics = report.summary.columns[quantity.name];
    const { mean, median } = statistics ?? {};
    const text = `${quantity.number(mean)} ± ${quantity.text(spreadOf(statistics))} · median ${quantity.number(median)}`;
    fill(numbers, Number.isFinite(mean) ? text : "\u00a0");
  });
  return h(
    "figure",
    h("figcaption", h("h3", { title: quantity.title }, quantity.title), numbers),
    plot,
  );
}
