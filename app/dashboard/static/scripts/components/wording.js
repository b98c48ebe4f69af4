/** The service's messages serve the command line too, and name settings by its flags. */

import { h } from "../dom.js";

const SETTINGS = {
  "--angles": "Angles",
  "--calibration": "Calibration",
  "--library": "Library",
  "--method": "Method",
  "--metric": "Metric",
  "--range": "Angles compared",
  "--scale": "Scale",
  "--weighting": "Weighting",
};

const SPECIAL = new RegExp(`(\`[^\`]+\`|(?:${Object.keys(SETTINGS).join("|")})\\b)`);

/** A message with each flag as the name of its field here, and `commands` set as code. */
export function inOurWords(message) {
  return message.split(SPECIAL).map((part, position) => {
    if (position % 2 === 0) return part;
    return part in SETTINGS ? h("em", SETTINGS[part]) : h("code", part.slice(1, -1));
  });
}
