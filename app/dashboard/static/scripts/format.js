/** Numbers, dates and counts as people read them. */

export const MISSING = "–";

const whole = new Intl.NumberFormat("en");
const moment = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** A number with a fixed count of decimals and a real minus sign. */
export function fixed(value, decimals) {
  if (!Number.isFinite(value)) return MISSING;
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) !== 0 ? `−${text}` : text;
}

/** The same, with a plus sign before a positive number. */
export function signed(value, decimals) {
  const text = fixed(value, decimals);
  return Number(text) > 0 ? `+${text}` : text;
}

/** How many decimals show `digits` significant digits of `value`. */
export function decimalsFor(value, digits = 3) {
  if (!Number.isFinite(value) || value === 0) return digits - 1;
  return Math.min(12, Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(value)))));
}

/** A number to `digits` significant digits, with an exponent when very small or large. */
export function significant(value, digits = 3) {
  const size = Math.abs(value);
  if (Number.isFinite(value) && size > 0 && (size < 1e-4 || size >= 1e6)) {
    return value.toExponential(digits - 1).replaceAll("-", "−");
  }
  return fixed(value, decimalsFor(value, digits));
}

/** A setting as it was typed: 0.66, not 0.660. */
export function plain(value) {
  return Number.isFinite(value) ? String(Number(value.toPrecision(6))) : MISSING;
}

export function withUnit(text, unit) {
  if (!unit || text === MISSING) return text;
  return unit === "°" ? text + unit : `${text}\u00a0${unit}`;
}

/** "0.15 ± 0.02", or the text alone when the error is not known.  */
export function withError(text, sd, decimals) {
  return Number.isFinite(sd) ? `${text} ± ${fixed(sd, decimals)}` : text;
}

export function span([low, high], unit) {
  return withUnit(`${plain(low)}–${plain(high)}`, unit);
}

export function integer(value) {
  return whole.format(value);
}

export function counted(count, noun, plural = `${noun}s`) {
  return `${integer(count)} ${count === 1 ? noun : plural}`;
}

export function percent(part, total) {
  return withUnit(fixed((100 * part) / total, 1), "%");
}

export function dateTime(timestamp) {
  return moment.format(new Date(timestamp));
}

/** "max_thickness" as "Max thickness". */
export function sentence(name) {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}
