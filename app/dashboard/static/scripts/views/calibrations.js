/** The calibrations: what each corrects and the beads it came from. */

import { api } from "../api.js";
import { card, factColumns, pageHeader } from "../components/layout.js";
import { registerButton } from "../components/register.js";
import { emptyState } from "../components/states.js";
import { h } from "../dom.js";
import { dateTime, plain, signed, significant, withUnit } from "../format.js";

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

function calibrationCard({ name, created_at, calibration }) {
  const { scale, angle_offset_deg, angle_stretch, wavelength_um, medium_index, beads } =
    calibration;
  const correction = [
    ["Scale", significant(scale, 4)],
    ["Angle offset", withUnit(signed(angle_offset_deg, 2), "°")],
    ["Angle stretch", withUnit(signed(100 * angle_stretch, 2), "%")],
  ];
  const instrument = [
    ["Wavelength", withUnit(plain(wavelength_um), "µm")],
    ["Index of the medium", plain(medium_index)],
  ];
  return card(
    { title: name, note: `Added ${dateTime(created_at)}` },
    factColumns({
      Correction: correction,
      Instrument: instrument,
      "How it was made": making(beads),
    }),
  );
}

function making(beads) {
  return Object.entries(beads).map(([key, value]) => [key, String(value)]);
}
