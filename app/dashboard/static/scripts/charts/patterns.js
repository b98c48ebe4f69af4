/** Scattering patterns on a log scale: a file's first look, and a cell beside its fit. */

import { asText, axis, GRID, guide, INK, layout, SERIES, VERMILION } from "./theme.js";

const ANGLE = "Scattering angle, °";
const HOVER = "%{y:.4~g} at %{x:.4~g}°";

/** A log axis cannot show zero or less, which a signal in the noise may be. */
function positive(values) {
  return values.map((value) => (value > 0 ? value : null));
}

function logAxis(settings) {
  return axis("Intensity", { type: "log", dtick: 1, ...settings });
}

/** @param {{cell: string, intensities: number[]}[]} curves */
export function someCurves(angles, curves) {
  const line = ({ cell, intensities }, position) => ({
    type: "scatter",
    mode: "lines",
    name: asText(cell),
    x: angles,
    y: positive(intensities),
    line: { color: SERIES[position % SERIES.length], width: 1.2 },
    hovertemplate: HOVER,
  });
  return { data: curves.map(line), layout: layout({ xaxis: axis(ANGLE), yaxis: logAxis() }) };
}

/** The residual of the log metric: log₁₀(I_measured + 1) − log₁₀(I_fitted + 1), with I ≥ 0. */
function residual(measured, fitted) {
  if (measured === null || fitted === null) return null;
  return Math.log10(Math.max(measured, 0) + 1) - Math.log10(Math.max(fitted, 0) + 1);
}

/** The measured and fitted patterns over their residuals. Angles not compared are shaded. */
export function fittedPattern({ angles_deg: x, measured, fitted, range_deg }) {
  const [first, last] = range_deg ?? [x[0], x[0]];
  const points = { type: "scatter", mode: "markers", x, hovertemplate: HOVER };
  const data = [
    { ...points, name: "Measured", y: positive(measured), marker: { color: INK, size: 5 } },
  ];
  const [low, high] = [x[0] - 1, x.at(-1) + 1];
  const shade = (x0, x1) => ({
    ...guide([x0, 0], [x1, 1], { type: "rect", yref: "paper", layer: "below" }),
    line: { width: 0 },
    fillcolor: GRID,
    opacity: 0.7,
  });
  const figure = layout({
    margin: { l: 60, r: 12, t: 8, b: 42 },
    xaxis: axis(ANGLE, { range: [low, high] }),
    yaxis: logAxis(),
    shapes: [shade(low, first), shade(last, high)],
    showlegend: true,
  });
  if (!fitted) return { data, layout: figure };

  const compared = (angle) => angle >= first && angle <= last;
  const y = x.map((angle, at) => (compared(angle) ? residual(measured[at], fitted[at]) : null));
  const reach = 1.15 * Math.max(0.01, ...y.map(Math.abs));
  data.unshift({
    ...points,
    name: "Fitted",
    mode: "lines",
    y: positive(fitted),
    line: { color: VERMILION },
  });
  data.push({
    ...points,
    name: "Residual",
    y,
    yaxis: "y2",
    showlegend: false,
    marker: { color: INK, size: 4 },
  });
  figure.xaxis.anchor = "y2";
  figure.yaxis.domain = [0.28, 1];
  figure.yaxis2 = axis("Residual, log₁₀", {
    domain: [0, 0.22],
    range: [-reach, reach],
    nticks: 5,
    zeroline: true,
    zerolinecolor: VERMILION,
  });
  return { data, layout: figure };
}
