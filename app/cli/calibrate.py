"""`discocyte calibrate`: an instrument's scale and angle correction, from beads."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli import solving

if TYPE_CHECKING:
    from discocyte.calibration import Calibration


def command(
    beads_file: Annotated[Path, typer.Argument(help="A measurement file of beads, in any units.")],
    diameter: Annotated[float, typer.Option(help="The beads' nominal diameter, µm.")],
    output: Annotated[Path, typer.Option(help="The calibration to write, as JSON.")],
    index: Annotated[float, typer.Option(help="The beads' refractive index.")] = 1.585,
    angles: Annotated[
        str | None, typer.Option(help="START:STOP:STEP, for a file without angles.")
    ] = None,
    weighting: Annotated[
        Literal["none", "log-normal"], typer.Option(help="A weighting that the values carry.")
    ] = "none",
    wavelength: solving.Wavelength = 0.66,
    medium_index: solving.MediumIndex = 1.337,
    plot: Annotated[Path | None, typer.Option(help="Draw the fit: .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the calibration as JSON.")] = False,
) -> None:
    """Find an instrument's scale and angle correction from polystyrene beads."""
    solving.use_one_thread()
    from discocyte.calibration import calibrate
    from discocyte.files import check_output

    check_output(output, inputs=[beads_file, plot])
    calibration = calibrate(
        beads_file,
        diameter,
        index=index,
        angles=angles,
        weighting=weighting,
        wavelength=wavelength,
        medium_index=medium_index,
        plot=plot,
    )
    calibration.save(output)
    for warning in calibration.beads["warnings"]:
        solving.warn(warning)
    typer.echo(json.dumps(calibration.to_dict(), indent=2) if as_json else _report(calibration))


def _report(calibration: "Calibration") -> str:
    return (
        "Scale          {scale:.5g} ± {scale_sd_percent:.1f}%\n"
        "Angle offset   {angle_offset_deg:+.3f}° ± {angle_offset_sd_deg:.3f}° at 30°\n"
        "Angle stretch  {angle_stretch:+.2%} ± {angle_stretch_sd:.2%}\n"
        "Beads used     {used:,} of {tried:,} tried\n"
        "Diameter       {diameter_um:.3f} µm, CV {diameter_cv_percent:.1f}%\n"
        "Index          {refractive_index:.4f}\n"
        "Misfit         {misfit_percent:.1f}% RMS"
    ).format(**calibration.to_dict(), **calibration.beads)
