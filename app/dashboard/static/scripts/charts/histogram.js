/** Distributions of one quantity: a sample's with its gate, and several overlaid. */

import { Bins, bulkRange, union } from "../data/bins.js";
import { limitsOn } from "../data/gate.js";
import { asText, axis, BLUE, DASHES, FADED, guide, layout, SERIES } from "./theme.js";

const MARGIN = { l: 40, r: 12, t: 4, b: 24 };

/**
 * @param {import("./cytogram.js").Axis} x
 * @param {Uint32Array} all every counted cell, in grey
 * @param {Uint32Array} gated those inside the gate, in colour
 */
export function histogram({ x, all, gated, gate, dragmode }) {
  const bins = Bins.suited(x.range, all.length);
  const bars = (rows, color) => ({
    type: "bar",
    x: bins.centres,
    y: bins.tally(x.values, rows),
    marker: { color, line: { width: 0 } },
    hovertemplate: `Near %{x:.4~g} ${asText(x.unit)}: %{y:,}<extra></extra>`,
  });
  const limits = limitsOn(gate, x.name);
  return {
    data: gate.length ? [bars(all, FADED), bars(gated, BLUE)] : [bars(all, BLUE)],
    layout: layout({
      margin: MARGIN,
      xaxis: axis("", {
        range: [...x.range],
        fixedrange: false,
        showgrid: false,
        nticks: Math.abs(x.range[1]) < 2 ? 4 : 6, // labels with several decimals need the room

        tickangle: 0,
      }),
      yaxis: axis("", {
        showline: false,
        ticks: "",
        nticks: 4,
        tickformat: "~s",
        tick0: 0,
        ...wholeTicks(all),
      }),
      barmode: "overlay",
      bargap: 0.12,
      shapes: limits.map((limit) => guide([limit, 0], [limit, 1], { yref: "paper" })),
      dragmode: dragmode && "select",
      selectdirection: "h",
      selections: [],
    }),
  };
}

/** With a handful of cells the axis would otherwise count in halves. */
function wholeTicks(rows) {
  return rows.length < 10 ? { dtick: 1 } : {};
}

/**
 * Each series as a share of its own cells, so that samples of different size compare.
 * @param {{name: string, style: number, values: Float64Array, rows: Uint32Array}[]} series
 */
export function overlay(quantity, series) {
  const range = union(series.map(({ values, rows }) => bulkRange(values, rows))) ?? [0, 1];
  const bins = Bins.suited(range, Math.min(...series.map(({ rows }) => rows.length)));
  const curve = ({ name, style, values, rows }) => ({
    type: "scatter",
    mode: "lines",
    name: asText(name),
    x: bins.centres,
    y: bins.tally(values, rows).map((count) => (100 * count) / rows.length),
    line: { color: SERIES[style], dash: DASHES[style], width: 2 },

    hovertemplate: `%{y:.1f} % near %{x:.4~g} ${asText(quantity.unit)}`,
  });
  return {
    data: series.map(curve),
    layout: layout({
      xaxis: axis(quantity.title, { range, showgrid: false }),
      yaxis: axis("Cells, %", { rangemode: "tozero" }),
    }),
  };
}
