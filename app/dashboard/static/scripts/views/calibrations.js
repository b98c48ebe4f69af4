/** The calibrations: what each corrects and the beads it came from. */

import { api } from "../api.js";
import { card, factColumns, pageHeader } from "../components/layout.js";
import { registerButton } from "../components/register.js";
import { emptyState, warningList } from "../components/states.js";
import { h } from "../dom.js";
import { dateTime, decimalsFor, fixed, plain, signed, withError, withUnit } from "../format.js";

const COMMAND = "discocyte calibrate beads.csv --diameter 4 --output calibration.json";

export async function calibrationsView({ signal }) {
  const calibrations = await api.list("/calibrations", {}, signal);
  const how = ["Measure polystyrene beads, and add the file from ", h("code", COMMAND)];
  return [
    pageHeader({
      title: "Calibrations",
      subtitle:
        "A calibration turns an instrument's volts into intensities, and corrects its angles.",
      actions: registerButton("Add a calibration", "/calibrations", COMMAND),
    }),
    calibrations.length
      ? calibrations.map(calibrationCard)
      : card({}, emptyState("No calibrations yet", how)),
  ];
}

/** A calibration written by hand has no `beads`, so any of their figures may be missing. */
function calibrationCard({ name, created_at, calibration }) {
  const { scale, angle_offset_deg, angle_stretch, wavelength_um, medium_index, beads } =
    calibration;
  const decimals = decimalsFor(scale, 4);
  const correction = [
    ["Scale", withError(fixed(scale, decimals), (scale * beads.scale_sd_percent) / 100, decimals)],
    [
      "Angle offset",
      withUnit(withError(signed(angle_offset_deg, 2), beads.angle_offset_sd_deg, 2), "°"),
    ],
    [
      "Angle stretch",
      withUnit(withError(signed(100 * angle_stretch, 2), 100 * beads.angle_stretch_sd, 2), "%"),
    ],
  ];
  const instrument = [
    ["Wavelength", withUnit(plain(wavelength_um), "µm")],
    ["Index of the medium", plain(medium_index)],
  ];
  const figure = (label, value, decimals, unit) =>
    Number.isFinite(value) && [label, withUnit(fixed(value, decimals), unit)];
  const making = [
    ["File of beads", typeof beads.file === "string" ? beads.file : "Not recorded"],
    figure("Beads used", beads.used, 0),
    figure("Nominal diameter", beads.nominal_diameter_um, 2, "µm"),
    figure("Fitted diameter", beads.diameter_um, 3, "µm"),
    figure("Spread of diameter", beads.diameter_cv_percent, 1, "%"),
    figure("Misfit to Mie theory", beads.misfit_percent, 1, "%"),
  ];
  const warnings = [beads.warnings].flat().filter((warning) => typeof warning === "string");
  return card(
    { title: name, note: `Added ${dateTime(created_at)}` },
    factColumns({ Correction: correction, Instrument: instrument, "How it was made": making }),
    warningList(warnings),
  );
}
