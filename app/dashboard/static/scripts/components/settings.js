/** The fields that say how to characterize a sample, shared by uploads, runs and batches. */

import { api } from "../api.js";
import { modelOf } from "../data/quantities.js";
import { h } from "../dom.js";
import { sentence } from "../format.js";
import { field, select } from "./forms.js";

const METHODS = [
  ["", "Best available"],
  ["fit", "Fit, with error bars"],
  ["nearest", "Nearest match"],
  ["spectral", "Spectrum, diameter only"],
];

const METRICS = [
  ["", "The library's own"],
  ["log", "Logarithmic"],
  ["log-normal", "Log-normal weights"],
  ["hann", "Hann window"],
];

const WEIGHTINGS = [
  ["none", "None: plain intensities"],
  ["log-normal", "Log-normal"],
];

/** What the service has to choose from. */
export async function loadChoices(signal) {
  const [libraries, calibrations] = await Promise.all(
    ["/libraries", "/calibrations"].map((path) => api.list(path, {}, signal)),
  );
  return { libraries, calibrations };
}

/**
 * @param {object} chosen options to start from
 * @param {boolean} [inherits] offers to leave weighting and scale as each sample was uploaded
 */
export function settingsFields(
  { libraries, calibrations },
  chosen = {},
  { inherits = false } = {},
) {
  const choose = (name, choices, fallback = "") =>
    select({ name }, choices, chosen[name] ?? fallback);
  const kinds = libraries.map(({ name, model }) => [
    name,
    `${sentence(modelOf(model).label)} (${name})`,
  ]);
  const beads = [["", "None"], ...calibrations.map(({ name }) => [name, name])];
  const weightings = inherits ? [["", "As uploaded"], ...WEIGHTINGS] : WEIGHTINGS;
  const range = h("input", {
    name: "range",
    value: chosen.range,
    placeholder: "The library's own",
  });
  const scale = h("input", {
    name: "scale",
    inputmode: "decimal",
    value: chosen.scale,
    placeholder: inherits ? "As uploaded" : "1",
  });
  return [
    h(
      "div.fields",
      field("Library", choose("library", kinds, "rbc"), "The kind of cell in the sample."),
      field(
        "Weighting",
        choose("weighting", weightings),
        "One that the file's values already carry.",
      ),
      field(
        "Calibration",
        choose("calibration", beads),
        "Needed when the values are volts or counts.",
      ),
      field("Method", choose("method", METHODS), "The fit is best; the others are quicker."),
    ),
    h(
      "details",
      { open: Boolean(chosen.range || chosen.metric || (chosen.scale ?? 1) !== 1) },
      h("summary", "More settings"),
      h(
        "div.fields",
        field("Angles compared", range, "First and last in degrees, such as 12:55."),
        field("Metric", choose("metric", METRICS), "How patterns are compared."),
        field("Scale", scale, "Multiplies every value, to give S11."),
      ),
    ),
  ];
}

/** A number as people type it, with a decimal point or a comma. NaN when it is none. */
export function parseNumber(text) {
  return text.trim() ? Number(text.replace(",", ".").replace("−", "-")) : NaN;
}

/** The API's options from the values of those fields. */
export function optionsFrom({ library, weighting, calibration, method, range, metric, scale }) {
  const factor = scale.trim() && parseNumber(scale);
  if (scale.trim() && !(factor > 0 && factor < Infinity)) {
    throw new Error(`The scale must be a positive number, not “${scale}”.`);
  }
  const options = {
    library,
    weighting,
    calibration,
    method,
    range: range.trim(),
    metric,
    scale: factor,
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value));
}
