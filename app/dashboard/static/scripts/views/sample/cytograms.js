/** The model's cytograms, and the diameter by fit beside the diameter by spectrum. */

import { chart, saveButton } from "../../charts/chart.js";
import { clickedRow, cytogram } from "../../charts/cytogram.js";
import { checkbox } from "../../components/forms.js";
import { card } from "../../components/layout.js";
import { fullRange, union } from "../../data/bins.js";
import { axisOf } from "../../data/cells.js";
import { interval, polygon, withRegions } from "../../data/gate.js";
import { CLASS_LIMITS } from "../../data/indices.js";
import { SPECTRAL } from "../../data/quantities.js";
import { h } from "../../dom.js";
import { counted } from "../../format.js";

const DIAMETER = "diameter_um";
const NONE = new Uint32Array();

export function cytograms(report, sampleName) {
  const { cells, model } = report;
  const pairs = [...model.cytograms, [SPECTRAL, DIAMETER]].filter((pair) =>
    pair.every((name) => name in cells.columns),
  );
  if (pairs.length === 0 || cells.ok.length === 0) return null;
  const refused = cells.all.filter((row) => !["ok", "unusable"].includes(cells.statuses[row]));
  const shown = { flagged: NONE };
  const panels = pairs.map((pair) => panel(report, pair, shown, sampleName));
  const onchange = ({ target }) => {
    shown.flagged = target.checked ? refused : NONE;
    panels.forEach(({ draw }) => draw());
  };
  const label = `Show the ${counted(refused.length, "cell")} not counted, as ×`;
  return h(
    "section.cytograms",
    h(
      "div.columns",
      panels.map(({ element }) => element),
    ),
    h(
      "div.spread.small.muted",
      h("span.density-key", "Few cells", h("span"), "Many"),
      refused.length > 0 && checkbox(label, { onchange }),
    ),
  );
}

function panel(report, [xName, yName], shown, sampleName) {
  const { cells, model } = report;
  const isCheck = xName === SPECTRAL;
  const method = report.run.summary.method === "fit" ? "fit" : "nearest match";
  const title = isCheck
    ? `Diameter by ${method} and by spectrum`
    : `${model.named[yName].label} against ${model.named[xName].label.toLowerCase()}`;
  let x, y; // the axes as they are drawn now

  const handlers = {
    plotly_click: ({ points }) => report.openCell(clickedRow(points[0], x, y, cells.ok)),
    plotly_selected(event) {
      const regions = regionsOf(event, x, y);
      if (regions.length) report.select({ gate: withRegions(report.gate, regions) });
    },
  };
  const plot = chart(title, handlers);
  const figure = () => {
    const inView = shown.flagged.length ? cells.all : cells.ok;
    [x, y] = [xName, yName].map((name) => axisOf(cells, name, inView, fullRange));
    if (model.indices.length && x.name in CLASS_LIMITS && y.name in CLASS_LIMITS) {
      [x, y].forEach(addClassLimits);
    }
    if (isCheck) {
      x.range = y.range = union([x.range, y.range]);
      y.title = `Diameter by ${method}, ${y.unit}`;
    }
    const { gate, gated, tool } = report;
    const inside = new Uint8Array(cells.all.length);
    for (const row of gated) inside[row] = 1;
    const behind = cells.ok.filter((row) => !inside[row]);
    return cytogram({
      x,
      y,
      rows: gated,
      behind,
      flagged: shown.flagged,
      gate,
      dragmode: tool || false,
      diagonal: isCheck,
    });
  };

  if (!fullRange(cells.columns[xName], cells.ok)) {
    const why = isCheck
      ? "No cell's spectrum has a peak clear of the noise."
      : "No cell has these values.";
    return { draw() {}, element: card({ title }, h("div.state", h("p.muted", why))) };
  }
  const draw = () => plot.draw(figure);
  report.on(["gate", "tool"], draw);
  return {
    draw,
    element: card({ title, actions: saveButton(plot, `${sampleName} ${title}`) }, plot),
  };
}

function addClassLimits(axis) {
  const [low, high] = (axis.classLimits = CLASS_LIMITS[axis.name]);
  const margin = (high - low) / 4;
  axis.range = union([axis.range, [low - margin, high + margin]]);
}

/** What Plotly says was drawn, as regions of a gate. A bare click draws nothing. */
function regionsOf(event, x, y) {
  if (event?.range) {
    return [interval(x.name, event.range.x, x.range), interval(y.name, event.range.y, y.range)];
  }
  if (event?.lassoPoints?.x.length > 2) {
    return [polygon(x.name, y.name, event.lassoPoints, x.range, y.range)];
  }
  return [];
}
