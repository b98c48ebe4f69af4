/** Labels, units and panels, as the service's cell models state them. */

import { api } from "../api.js";
import { fixed, significant, withUnit } from "../format.js";

export class Quantity {
  /** @param {number} [decimals] without it, three significant digits are shown */
  constructor({ name, label, unit = "", decimals }) {
    Object.assign(this, { name, label, unit, decimals });
  }

  /** For an axis: "Volume, fl". */
  get title() {
    return this.unit ? `${this.label}, ${this.unit}` : this.label;
  }

  number(value) {
    return this.decimals === undefined ? significant(value) : fixed(value, this.decimals);
  }

  text(value) {
    return withUnit(this.number(value), this.unit);
  }
}

export const SPECTRAL = "spectral_diameter_um";
export const CHI2 = "chi2";

let models;

export async function loadModels(signal) {
  models ??= new Map(
    (await api.list("/models", {}, signal)).map((model) => [model.name, read(model)]),
  );
}

/**
 * @typedef {object} Model
 * @property {string} label what the cells are, such as "red cells"
 * @property {Quantity[]} quantities its numeric result columns, the plotted ones first
 * @property {Object<string, Quantity>} named these and the ratios that libraries limit
 * @property {Quantity[]} indices its clinical indices
 * @property {[string, string][]} cytograms the pairs worth plotting, as x and y
 *
 * @returns {Model}
 */
export function modelOf(name) {
  return models.get(name);
}

function read({ label, parameters, derived, others, ratios, indices, cytograms }) {
  // χ² spans many decades, so no fixed count of decimals suits it.
  const make = (stated) =>
    new Quantity(stated.name === CHI2 ? { name: CHI2, label: "Misfit χ²" } : stated);
  const plotted = [...new Set(cytograms.flatMap(([x, y]) => [y, x]))];
  const rank = ({ name }) => (plotted.includes(name) ? plotted.indexOf(name) : plotted.length);
  const quantities = [...parameters, ...derived, ...others]
    .map(make)
    .sort((a, b) => rank(a) - rank(b));
  const named = Object.fromEntries(
    [...quantities, ...ratios.map(make)].map((each) => [each.name, each]),
  );
  return { label, quantities, named, indices: indices.map(make), cytograms };
}
