/**
 * A gate is a list of regions, and holds the cells that lie in all of them. The API takes the
 * same list, so the plots here and the statistics and downloads from there agree.
 *
 * @typedef {{x: string, range: [number, number]}} Interval both ends included
 * @typedef {{x: string, y: string, polygon: [number, number][]}} Polygon by the even-odd rule
 * @typedef {(Interval | Polygon)[]} Gate
 */

import { decimalsFor } from "../format.js";

const MOST_CORNERS = 32; // keeps a gate short enough for an address

export function encodeGate(gate) {
  return gate.length ? JSON.stringify(gate) : null;
}

/** The gate that an address holds, or null when it is damaged or names other columns. */
export function decodeGate(text, columns) {
  const isColumn = (name) => Object.hasOwn(columns, name);
  const isPair = (pair) => pair.length === 2 && pair.every(Number.isFinite);
  const isRegion = ({ x, y, range, polygon }) =>
    isColumn(x) &&
    (range ? isPair(range) : isColumn(y) && polygon.length > 2 && polygon.every(isPair));
  try {
    const gate = JSON.parse(text ?? "[]");
    return gate.every(isRegion) ? gate : null;
  } catch {
    return null;
  }
}

/** The gate with `regions` in place of what it had on the same quantities. */
export function withRegions(gate, regions) {
  const isReplaced = (old) => regions.some(({ x, y }) => old.x === x && old.y === y);
  return [...gate.filter((old) => !isReplaced(old)), ...regions];
}

/** The two ends of the gate's interval on a quantity, or none. */
export function limitsOn(gate, name) {
  return gate.find((region) => region.range && region.x === name)?.range ?? [];
}

/** The interval between two positions on an axis, rounded well below a pixel. */
export function interval(x, ends, axisRange) {
  return { x, range: ends.map(rounder(axisRange)).sort((a, b) => a - b) };
}

/** The polygon that follows a drawn path. */
export function polygon(x, y, path, xRange, yRange) {
  const [roundX, roundY] = [rounder(xRange), rounder(yRange)];
  const stride = Math.ceil(path.x.length / MOST_CORNERS);
  const corners = path.x.map((across, step) => [roundX(across), roundY(path.y[step])]);
  return { x, y, polygon: corners.filter((_, step) => step % stride === 0) };
}

function rounder([low, high]) {
  const decimals = decimalsFor(high - low, 3);
  return (value) => Number(value.toFixed(decimals));
}

/** Those of `rows` that the gate holds. */
export function applyGate(gate, columns, rows) {
  return gate.reduce((kept, region) => {
    const [x, y] = [columns[region.x], columns[region.y]];
    if (region.polygon) return kept.filter((row) => encloses(region.polygon, x[row], y[row]));
    const [low, high] = region.range;
    return kept.filter((row) => x[row] >= low && x[row] <= high);
  }, rows);
}

/** A point is inside when a ray from it to the right crosses an odd number of edges. */
function encloses(corners, x, y) {
  let inside = false;
  let from = corners[corners.length - 1];
  for (const to of corners) {
    if (from[1] > y !== to[1] > y) {
      const crossing = from[0] + ((y - from[1]) * (to[0] - from[0])) / (to[1] - from[1]);
      if (x < crossing) inside = !inside;
    }
    from = to;
  }
  return inside;
}
