/** The few numbers that stand for a sample. */

import { modelOf, Quantity } from "./quantities.js";

const index = (name, label, unit, decimals, note) =>
  new Quantity({ name, label, unit, decimals, note });

export const CLINICAL = [
  index("mcv_fl", "MCV", "fl", 1, "Mean cell volume"),
  index("rdw_cv_percent", "RDW", "%", 1, "Spread of volume"),
  index("mch_pg", "MCH", "pg", 1, "Mean haemoglobin content"),
  index("mchc_g_dl", "MCHC", "g/dl", 1, "Mean concentration"),
  index("hdw_g_dl", "HDW", "g/dl", 2, "Spread of concentration"),
];

export const CLASSES = [
  index("microcytic_percent", "Microcytic", "%", 1, "under 60 fl"),
  index("macrocytic_percent", "Macrocytic", "%", 1, "over 120 fl"),
  index("hypochromic_percent", "Hypochromic", "%", 1, "under 28 g/dl"),
  index("hyperchromic_percent", "Hyperchromic", "%", 1, "over 41 g/dl"),
];

export const OK_SHARE = index("ok_percent", "Cells OK", "%", 1);

/** The quantities whose means stand in where there are no clinical indices. */
export function headlines(model, has) {
  const plotted = [...new Set(model.cytograms.flatMap(([x, y]) => [y, x]))].filter(has);
  return plotted.length
    ? plotted.map((name) => model.named[name])
    : model.quantities.filter(({ name }) => has(name));
}

/**
 * The indices to show for a finished run.
 * @returns {Quantity[]} named as in `indices`
 */
export function indicesOf({ model, indices }) {
  if (!indices || !model) return [];
  const clinical = CLINICAL.filter(({ name }) => name in indices);
  if (clinical.length) return clinical;
  return headlines(modelOf(model), (name) => `mean_${name}` in indices).map(
    (quantity) =>
      new Quantity({
        ...quantity,
        name: `mean_${quantity.name}`,
        label: `Mean ${quantity.label.toLowerCase()}`,
      }),
  );
}

/** The indices of several runs, each once, the clinical ones first. */
export function allIndicesOf(runs) {
  const found = new Map(runs.flatMap(indicesOf).map((each) => [each.name, each]));
  return [...found.values()].sort((a, b) => CLINICAL.includes(b) - CLINICAL.includes(a));
}
