/** Labels, units and panels, as the service's cell models state them. */

import { api } from "../api.js";
import { fixed, significant, withUnit } from "../format.js";

export class Quantity {
  /** @param {number} [decimals] without it, three significant digits are shown */
  constructor({ name, label, unit = "", decimals, note }) {
    Object.assign(this, { name, label, unit, decimals, note });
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
export const CHI2 = new Quantity({ name: "chi2", label: "Misfit χ²" });
const SPECTRAL_DIAMETER = {
  name: SPECTRAL,
  label: "Diameter by spectrum",
  unit: "µm",
  decimals: 2,
};

let models;

export async function loadModels(signal) {
  models ??= new Map(
    (await api.list("/models", {}, signal)).map((model) => [model.name, read(model)]),
  );
}

/**
 * @typedef {object} Model
 * @property {string} label what the cells are, such as "red cells"
 * @property {Quantity[]} quantities its result columns: parameters, then derived quantities
 * @property {Object<string, Quantity>} named these, χ² and the ratios that libraries limit
 * @property {[string, string][]} cytograms the pairs worth plotting, as x and y
 *
 * @returns {Model}
 */
export function modelOf(name) {
  return models.get(name);
}

function read({ label, parameters, derived, ratios, cytograms, has_spectral_diameter }) {
  const stated = [...parameters, ...derived, ...(has_spectral_diameter ? [SPECTRAL_DIAMETER] : [])];
  const quantities = stated.map((quantity) => new Quantity(quantity));
  const all = [...quantities, ...ratios.map((ratio) => new Quantity(ratio)), CHI2];
  return {
    label,
    quantities,
    cytograms,
    named: Object.fromEntries(all.map((each) => [each.name, each])),
  };
}
