/** Counting values into bins. `rows` lists the cells to count, as indices into the columns. */

const MOST_SORTED = 5000;

/**
 * An axis range that holds every value, so that a rare cell stands out.
 * @returns {[number, number] | null} null when there is no value
 */
export function fullRange(values, rows) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    if (values[row] < low) low = values[row];
    if (values[row] > high) high = values[row];
  }
  if (low > high) return null;
  const margin = 0.04 * (high - low) || 0.05 * Math.abs(low) || 1;
  return [low - margin, high + margin];
}

/** A range that shows a distribution's shape: at most half a width beyond its central 98%. */
export function bulkRange(values, rows) {
  const full = fullRange(values, rows);
  if (!full) return null;
  const given = rows.filter((row) => !Number.isNaN(values[row]));
  const stride = Math.ceil(given.length / MOST_SORTED);
  const some = given.filter((_, position) => position % stride === 0);
  const sorted = Float64Array.from(some, (row) => values[row]).sort();
  const tail = Math.floor(0.01 * sorted.length);
  const [first, last] = [sorted[tail], sorted.at(-1 - tail)];
  const reach = (last - first) / 2 || Infinity;
  return [Math.max(full[0], first - reach), Math.min(full[1], last + reach)];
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
