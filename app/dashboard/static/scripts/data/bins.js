/** Counting values into bins. `rows` lists the cells to count, as indices into the columns. */

const MOST_SORTED = 5000;

/**
 * An axis range that holds the values and their bulk's shape. A few far cells may fall outside:
 * the range ends at most one bulk's width beyond the central 99%.
 * @returns {[number, number] | null} null when there is no value
 */
export function extent(values, rows) {
  const stride = Math.ceil(rows.length / MOST_SORTED);
  const some = [];
  let [least, most, count] = [Infinity, -Infinity, 0];
  for (const row of rows) {
    const value = values[row];
    if (!Number.isFinite(value)) continue;
    if (value < least) least = value;
    if (value > most) most = value;
    if (count++ % stride === 0) some.push(value);
  }
  if (count === 0) return null;
  const sorted = Float64Array.from(some).sort();
  const tail = Math.floor(0.005 * sorted.length);
  const [first, last] = [sorted[tail], sorted[sorted.length - 1 - tail]];
  const low = Math.max(least, first - (last - first));
  const high = Math.min(most, last + (last - first));
  const margin = 0.04 * (high - low) || 0.05 * Math.abs(low) || 1;
  return [low - margin, high + margin];
}

/** The range that holds all of several, or null when none has values. */
export function union(ranges) {
  const known = ranges.filter(Boolean);
  if (known.length === 0) return null;
  return [Math.min(...known.map(([low]) => low)), Math.max(...known.map(([, high]) => high))];
}

/** Equal bins over a range. */
export class Bins {
  constructor([low, high], count) {
    Object.assign(this, { low, count, width: (high - low) / count });
  }

  /** As many bins as `cells` can fill: the square root, within what a small chart shows. */
  static suited(range, cells) {
    return new Bins(range, Math.min(50, Math.max(9, Math.round(Math.sqrt(cells)))));
  }

  get centres() {
    return Array.from({ length: this.count }, (_, bin) => this.low + (bin + 0.5) * this.width);
  }

  /** The bin of a value, or −1 when it is outside or empty. */
  of(value) {
    const bin = Math.floor((value - this.low) / this.width);
    return bin >= 0 && bin < this.count ? bin : -1;
  }

  tally(values, rows) {
    const counts = new Array(this.count).fill(0);
    for (const row of rows) {
      const bin = this.of(values[row]);
      if (bin >= 0) counts[bin] += 1;
    }
    return counts;
  }
}

/** Counts on a grid, as counts[y bin][x bin]. */
export function tallyGrid(xBins, yBins, x, y, rows) {
  const counts = Array.from({ length: yBins.count }, () => new Array(xBins.count).fill(0));
  for (const row of rows) {
    const across = xBins.of(x[row]);
    const up = yBins.of(y[row]);
    if (across >= 0 && up >= 0) counts[up][across] += 1;
  }
  return counts;
}
