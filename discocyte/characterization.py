"""From a measurement to a result. Every front end comes through `run`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from database.patterns import Library, open_library
from discocyte import diagnosis
from discocyte.calibration import Calibration, check_optics
from discocyte.comparison import Comparison, binned, cleaned, within
from discocyte.files import read_measurement
from discocyte.inversion import spectral
from discocyte.inversion.nearest import Matcher
from discocyte.inversion.spectral import SpectralMethod
from discocyte.measurement import Measurement, corrected
from discocyte.options import Options
from discocyte.result import OK, POOR_FIT, UNUSABLE, Result, Table
from discocyte.summary import SPECTRAL_DIAMETER, quantities, summarize
from solver.arrays import FloatArray, IntArray
from solver.errors import InputError

Progress = Callable[[float], None]

_CHUNK_CELLS = 2**14


def characterize(
    source: str | PathLike[str] | Measurement,
    *,
    method: str | None = None,
    library: str | PathLike[str] | Library = "rbc",
    angles: str | Sequence[float] | None = None,
    range: str | tuple[float, float] | None = None,
    metric: str | None = None,
    weighting: str = "none",
    scale: float = 1.0,
    calibration: str | PathLike[str] | Calibration | None = None,
) -> Result:
    """Find the shape and content of every cell of a sample.

    Args:
        source: A measurement file, or a Measurement.
        method: "fit", "nearest" or "spectral". By default "fit", if the library has an emulator.
        library: A shipped library's name, a library file, or an open Library.
        angles: The angles of a file that has none, such as "10:70:1".
        range: The angles compared, such as (12, 55). By default the library's own.
        metric: The χ² between patterns: "log", "log-normal" or "hann". By default the library's.
        weighting: A weighting that the values already carry: "none" or "log-normal".
        scale: What the values are multiplied by to give S11.
        calibration: A Calibration, or a file that `discocyte calibrate` wrote.

    Raises:
        InputError: The file or an option cannot be used. Cells that cannot be characterized are
            no error: they get a status, and the summary a warning.
    """
    options = Options(method, library, angles, range, metric, weighting, scale, calibration)
    check(options)
    return run(measure(source, options), options)


def measure(source: str | PathLike[str] | Measurement, options: Options) -> Measurement:
    """The source as a measurement, with the options' angles, weighting and scale spent on it."""
    if isinstance(source, Measurement):
        if options.angles is not None:
            raise InputError("A Measurement has its own angles: `angles` is for files.")
        return corrected(source, options.weighting, options.scale)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A sample is a file's path or a Measurement, not {type(source).__name__}. "
            "For an array, use Measurement(angles_deg, intensities)."
        )
    return read_measurement(
        source, angles=options.angles, weighting=options.weighting, scale=options.scale
    )


@dataclass(frozen=True)
class Setup:
    """Options with their files opened and their defaults filled in."""

    library: Library
    method: str
    metric: str
    calibration: Calibration | None
    warnings: tuple[str, ...]

    def prepare(self, measurement: Measurement) -> Measurement:
        """The measurement as the methods see it."""
        return binned(self.calibration.apply(measurement) if self.calibration else measurement)


def check(options: Options) -> Setup:
    """Open what the options name, and refuse options that no measurement could be run with."""
    library = open_library(options.library)
    calibration = options.calibration
    if calibration is not None:
        if not isinstance(calibration, Calibration):
            calibration = Calibration.load(calibration)
        check_optics(calibration, library.optics)

    method, warnings = options.method or "fit", []
    if method == "fit" and library.emulator is None:
        reason = str(library.no_emulator_reason).rstrip(".")
        if options.method:
            raise InputError(
                f"fit needs an emulator, and the library {library.name} has none. {reason}. "
                "--method nearest works without one."
            )
        method = "nearest"
        warnings.append(
            f"The library {library.name} has no emulator, so nearest ran in place of fit. {reason}."
        )
    if method == "spectral" and (options.range_deg or options.metric):
        warnings.append("--range and --metric are ignored: spectral has its own range, 5–50°.")
    if calibration and options.scale != 1:
        warnings.append(
            f"The values were scaled both by --scale {options.scale:g} and by the calibration's "
            f"{calibration.scale:.4g}. A calibration is for values as its beads' file had them."
        )
    return Setup(library, method, options.metric or library.metric, calibration, tuple(warnings))


@dataclass(frozen=True)
class _Inversion:
    """What a method found for the usable cells."""

    columns: Table
    findings: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def run(measurement: Measurement, options: Options, progress: Progress | None = None) -> Result:
    """Characterize a measurement that has been read with the options' angles, weighting and scale.

    `progress` is called often with the fraction done. An exception raised in it ends the run.
    """
    report = progress or (lambda fraction: None)
    report(0.0)
    setup = check(options)
    library, measurement = setup.library, setup.prepare(measurement)
    if setup.method == "spectral":
        comparison = Comparison(measurement, within(measurement.angles_deg, *spectral.RANGE_DEG))
    else:
        comparison = Comparison.with_library(measurement, library, options.range_deg)
    rows = np.flatnonzero(comparison.usable())

    invert = {"fit": _fit, "nearest": _nearest, "spectral": _spectral}[setup.method]
    found = invert(setup, comparison, rows, lambda fraction: report(0.98 * fraction))
    if library.model.has_spectral_diameter and setup.method != "spectral":
        diameters_um = _spectral_diameters_um(library, measurement, rows, lambda _: report(0.98))
        found.columns[SPECTRAL_DIAMETER.name] = diameters_um
    estimates = [quantity.name for quantity in quantities(library.model, found.columns)]
    first = [name for name in ("status", "chi2", *estimates) if name in found.columns]
    cells = _table(measurement, rows, {name: found.columns[name] for name in first} | found.columns)

    warnings = [*measurement.warnings, *setup.warnings, *comparison.warnings]
    warnings += diagnosis.warnings(cells, comparison, library, setup.method, options.weighting)
    if setup.method == "fit" and diagnosis.of_another_type(cells, warnings):
        from discocyte.inversion.fit.findings import findings

        # The faults that it took to fit the wrong model say nothing of the instrument.
        found = _Inversion(found.columns, {"instrument": findings(None)})
    summary = summarize(
        cells,
        library.model,
        method=setup.method,
        library=library.name,
        warnings=[*warnings, *found.warnings],
    )
    angles_deg = comparison.angles_deg
    summary["metric"] = None if setup.method == "spectral" else setup.metric
    summary["range_deg"] = angles_deg[[0, -1]].tolist() if angles_deg.size else None
    report(1.0)
    return Result(summary | found.findings, cells)


def _fit(setup: Setup, comparison: Comparison, rows: IntArray, progress: Progress) -> _Inversion:
    from discocyte.inversion.fit import fit

    patterns = comparison.patterns(rows)
    fitted = fit(setup.library, comparison.angles_deg, patterns, setup.metric, progress)
    columns = {"status": fitted.status, "chi2": fitted.chi2, **fitted.columns}
    return _Inversion(columns, {"instrument": fitted.instrument}, fitted.warnings)


def _nearest(
    setup: Setup, comparison: Comparison, rows: IntArray, progress: Progress
) -> _Inversion:
    library = setup.library
    matcher = Matcher(library, comparison.angles_deg, setup.metric)
    matched, chi2, ok = np.empty_like(rows), np.empty(len(rows)), np.empty(len(rows), bool)
    for part in _chunks(len(rows), progress):
        matches = matcher.match(comparison.patterns(rows[part]))
        matched[part], chi2[part], ok[part] = matches.rows, matches.chi2, matches.explained
    distinct, places = np.unique(matched, return_inverse=True)
    estimates = library.model.columns(library.parameters[distinct], library.optics)
    columns = {"status": np.where(ok, OK, POOR_FIT), "chi2": chi2}
    return _Inversion(columns | {name: values[places] for name, values in estimates.items()})


def _spectral(
    setup: Setup, comparison: Comparison, rows: IntArray, progress: Progress
) -> _Inversion:
    diameters_um = _spectral_diameters_um(setup.library, comparison.measurement, rows, progress)
    status = np.where(np.isnan(diameters_um), POOR_FIT, OK)
    return _Inversion({"status": status, SPECTRAL_DIAMETER.name: diameters_um})


def _spectral_diameters_um(
    library: Library, measurement: Measurement, rows: IntArray, progress: Progress
) -> FloatArray:
    method = SpectralMethod.for_library(library)
    diameters_um = np.empty(len(rows))
    for part in _chunks(len(rows), progress):
        patterns = cleaned(measurement.intensities[rows[part]])
        diameters_um[part] = method.diameters_um(measurement.angles_deg, patterns)
    return diameters_um


def _chunks(count: int, progress: Progress) -> Iterator[slice]:
    for start in range(0, count, _CHUNK_CELLS):
        progress(start / count)
        yield slice(start, start + _CHUNK_CELLS)


def _table(measurement: Measurement, rows: IntArray, found: Table) -> Table:
    """A row for every cell of the measurement, from the columns of its usable `rows`."""
    count = len(measurement)
    table: Table = {"cell": np.array(measurement.cells, dtype=object)}
    for name, values in found.items():
        table[name] = (
            np.full(count, UNUSABLE, "<U12") if name == "status" else np.full(count, np.nan)
        )
        table[name][rows] = values
    return table | {f"input_{name}": values for name, values in measurement.extras.items()}
