/** An index over time, a point a sample. */

import { asText, axis, BLUE, layout, RULE } from "./theme.js";

/** Plotly shows a time as it is written, so write it as the reader's clock had it. */
function localTime(timestamp) {
  const time = new Date(timestamp);
  return new Date(time - 60_000 * time.getTimezoneOffset()).toISOString().slice(0, -1);
}

/** @param {{id: string, name: string, time: string, value: number}[]} points in order of time */
export function trend(index, points) {
  const x = points.map(({ time }) => localTime(time));
  // At least ten minutes on either side, or samples uploaded together would be timed in milliseconds.
  const [first, last] = [points[0], points.at(-1)].map(({ time }) => Date.parse(time));
  const margin = Math.max(600_000, 0.03 * (last - first));
  const range = [first - margin, last + margin].map(localTime);
  const trace = {
    type: "scatter",
    mode: "lines+markers",
    x,
    y: points.map(({ value }) => value),
    text: points.map(({ name }) => asText(name)),
    customdata: points.map(({ id }) => id),
    line: { color: RULE, width: 1 },
    marker: { color: BLUE, size: points.length > 100 ? 5 : 8 },
    hovertemplate: `%{text}<br>%{y:.4~g} ${asText(index.unit)}<br>%{x|%e %b %Y, %H:%M}<extra></extra>`,
  };
  return {
    data: [trace],
    layout: layout({
      margin: { l: 60, r: 24, t: 8, b: 42 },
      xaxis: axis("", { type: "date", range, showgrid: false, nticks: 10 }),
      yaxis: axis(index.title, { nticks: 6 }),
    }),
  };
}
