/** One quantity against another, a point a cell, coloured by how crowded its place is. */

import { Bins, tallyGrid } from "../data/bins.js";
import { limitsOn } from "../data/gate.js";
import { asText, axis, DENSITY, FADED, guide, INK, layout, RULE, VERMILION } from "./theme.js";

/** Past this many, points slow the page and hide each other, so density bins are drawn. */
const MOST_POINTS = 4000;

/**
 * @typedef {object} Axis a quantity's name, label, unit and title, and also:
 * @property {Float64Array} values
 * @property {[number, number]} range
 * @property {[number, number]} [classLimits] drawn in place of a grid
 *
 * @param {object} plot
 * @param {Axis} plot.x
 * @param {Axis} plot.y
 * @param {Uint32Array} plot.rows the cells in colour
 * @param {Uint32Array} plot.behind the cells in grey, outside the gate
 * @param {Uint32Array} plot.flagged the cells that are not counted, as crosses
 */
export function cytogram({ x, y, rows, behind, flagged, gate, dragmode, diagonal }) {
  const dense = rows.length + behind.length > MOST_POINTS;
  const hovertemplate = [x, y]
    .map(({ label, unit }, which) => `${asText(label)} %{${"xy"[which]}:.4~g} ${asText(unit)}`)
    .join("<br>");
  const dots = (cells, marker) => ({
    type: "scatter",
    mode: "markers",
    x: Array.from(cells, (row) => x.values[row]),
    y: Array.from(cells, (row) => y.values[row]),
    customdata: Array.from(cells),
    marker: { size: rows.length + behind.length > 600 ? 4 : 6, ...marker },
    hovertemplate: `${hovertemplate}<extra></extra>`,
  });
  const coloured = dense
    ? [density(x, y, behind, [FADED, FADED]), density(x, y, rows, DENSITY)]
    : [
        dots(behind, { color: FADED }),
        ...byCrowding(x, y, rows).map((cells, level) => dots(cells, { color: DENSITY[level] })),
      ];
  // The crosses have no bins, so of very many an even share is drawn.
  const stride = Math.ceil(flagged.length / MOST_POINTS);
  const crosses = dots(
    flagged.filter((_, position) => position % stride === 0),
    { symbol: "x-thin", size: 5, line: { color: VERMILION, width: 1.2 } },
  );
  // Plotly reports a drawn region only on a plot with a point trace.
  const anchor = { type: "scatter", mode: "markers", x: [null], y: [null], hoverinfo: "skip" };
  // A fixed range would switch gating off along with zooming.
  const frame = ({ title, range, classLimits }) =>
    axis(title, { range: [...range], fixedrange: false, nticks: 7, showgrid: !classLimits });
  const classes = rules(x.classLimits ?? [], y.classLimits ?? [], {
    layer: "below",
    line: { color: RULE, width: 1 },
  });
  const [low, high] = x.range;
  return {
    data: [...coloured, crosses, anchor],
    layout: layout({
      xaxis: frame(x),
      yaxis: frame(y),
      shapes: [
        ...classes,
        ...(diagonal ? [guide([low, low], [high, high])] : []),
        ...gateShapes(gate, x, y),
      ],
      dragmode,
      selections: [],
    }),
  };
}

function density(x, y, rows, colours) {
  const [xBins, yBins] = [new Bins(x.range, 100), new Bins(y.range, 80)];
  const counts = tallyGrid(xBins, yBins, x.values, y.values, rows);
  // The cube root keeps a single rare cell in sight beside thousands.
  const z = counts.map((line) => line.map((count) => (count ? Math.cbrt(count) : null)));
  return {
    type: "heatmap",
    x: xBins.centres,
    y: yBins.centres,
    z,
    zmin: 1,
    zmax: Math.max(2, ...z.flat()),
    customdata: counts,
    colorscale: colours.map((colour, step) => [step / (colours.length - 1), colour]),
    showscale: false,
    hoverongaps: false,
    hovertemplate: "Cells here: %{customdata}<extra></extra>",
  };
}

/** The cells in one list for each colour, by the count in the 5 × 5 bins around them. */
function byCrowding(x, y, rows) {
  const [xBins, yBins] = [new Bins(x.range, 64), new Bins(y.range, 64)];
  const counts = tallyGrid(xBins, yBins, x.values, y.values, rows);
  const crowds = Array.from(rows, (row) => {
    const [across, up] = [xBins.of(x.values[row]), yBins.of(y.values[row])];
    if (across < 0 || up < 0) return 0;
    const near = (list, centre) => list.slice(Math.max(0, centre - 2), centre + 3);
    const around = near(counts, up).flatMap((line) => near(line, across));
    return around.reduce((sum, count) => sum + count);
  });
  const most = Math.max(DENSITY.length, ...crowds) + 1;
  const levels = DENSITY.map(() => []);
  rows.forEach((row, at) => levels[Math.floor((crowds[at] / most) * DENSITY.length)].push(row));
  return levels;
}

/** Lines across the plot at values of x and of y. */
function rules(xValues, yValues, settings) {
  return [
    ...xValues.map((value) => guide([value, 0], [value, 1], { yref: "paper", ...settings })),
    ...yValues.map((value) => guide([0, value], [1, value], { xref: "paper", ...settings })),
  ];
}

/** The outlines of the gate's regions that lie in this plot's plane. */
function gateShapes(gate, x, y) {
  const line = { color: INK, width: 1.5 };
  const paths = gate
    .filter((region) => region.x === x.name && region.y === y.name)
    .map(({ polygon }) => ({ type: "path", path: `M${polygon.join("L")}Z`, line }));
  const [across, up] = [limitsOn(gate, x.name), limitsOn(gate, y.name)];
  if (across.length === 0 || up.length === 0) return [...rules(across, up), ...paths];
  return [{ type: "rect", x0: across[0], x1: across[1], y0: up[0], y1: up[1], line }, ...paths];
}

/** The cell that a click means: the point itself, or the one nearest to a bin's centre. */
export function clickedRow(point, x, y, rows) {
  if (point.data.type === "scatter") return point.customdata;
  const apart = ({ values, range }, row, centre) => (values[row] - centre) / (range[1] - range[0]);
  let [nearest, least] = [undefined, Infinity];
  for (const row of rows) {
    const distance = Math.hypot(apart(x, row, point.x), apart(y, row, point.y));
    if (distance < least) [nearest, least] = [row, distance];
  }
  return nearest;
}
