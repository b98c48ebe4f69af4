"""From volts to S11: an instrument's scale and angle correction, found from beads."""

from discocyte.calibration.calibrating import calibrate
from discocyte.calibration.record import Calibration, check_optics, parse_calibration

__all__ = ["Calibration", "calibrate", "check_optics", "parse_calibration"]
