"""Tasks that read what is uploaded. A file that crashes its reader costs only the child."""

import hashlib
import json
import tempfile
from pathlib import Path

import numpy as np

from app.jobs.workspace import Workspace, calling_it
from app.settings import MEGABYTE
from database.patterns import Library, open_library, shipped_names
from database.records import registry, samples
from database.records.tables import Json, RegisteredLibrary, Sample
from discocyte.files import parse_measurement
from discocyte.measurement import Measurement
from solver.errors import LimitError

PREVIEW_CURVES = 6


def _read(workspace: Workspace, data: bytes, file_name: str, options: Json) -> Measurement:
    limits = workspace.limits(workspace.settings.max_upload_mb, workspace.settings.max_cells)
    return parse_measurement(data, file_name, limits=limits, **options)


def preview(workspace: Workspace, data: bytes, file_name: str, options: Json) -> Json:
    """How a file would be read, with a few patterns from all through it."""
    measurement = _read(workspace, data, file_name, options)
    rows = np.unique(np.linspace(0, len(measurement) - 1, PREVIEW_CURVES).astype(int))
    return {
        "cells": len(measurement),
        "angles_deg": measurement.angles_deg.tolist(),
        "curves": [
            {"cell": measurement.cells[row], "intensities": measurement.intensities[row].tolist()}
            for row in rows
        ],
        "other_columns": list(measurement.extras),
        "reading": measurement.reading,
        "warnings": measurement.warnings,
    }


def add_sample(
    workspace: Workspace,
    data: bytes,
    file_name: str,
    options: Json,
    name: str,
    tags: list[str],
    idempotency_key: str | None,
) -> str:
    """Store a file that can be read, and return the sample's id."""
    sha256 = hashlib.sha256(data).hexdigest()
    request = json.dumps([sha256, options, name, tags], sort_keys=True)
    request_hash = hashlib.sha256(request.encode()).hexdigest()
    if earlier := samples.earlier_upload(workspace.store, idempotency_key, request_hash):
        return earlier
    measurement = _read(workspace, data, file_name, options)
    sample = Sample(
        file_name=file_name,
        size_bytes=len(data),
        sha256=sha256,
        options=options,
        reading=measurement.reading,
        warnings=measurement.warnings,
        cells=len(measurement),
        angle_count=measurement.angles_deg.size,
        angles_deg_range=measurement.angles_deg[[0, -1]].tolist(),
        idempotency_key=idempotency_key,
        request_hash=request_hash,
    )
    samples.label(sample, name, tags)
    return samples.add(workspace.store, sample, data)


def add_library(workspace: Workspace, data: bytes, file_name: str, name: str) -> bool:
    """Register a sound library file, and say whether it is new."""
    if len(data) > (limit_mb := workspace.settings.max_library_mb) * MEGABYTE:
        raise LimitError(f"{file_name} is larger than the limit of {limit_mb:,g} MB for a library.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "library.sqlite"
        path.write_bytes(data)
        with calling_it(file_name, path):
            info = _info(open_library(path))
    record = RegisteredLibrary(name=name, sha256=hashlib.sha256(data).hexdigest(), info=info)
    return registry.add_library(workspace.store, record, data)


def shipped_libraries(workspace: Workspace) -> dict[str, Json]:
    return {name: _info(open_library(name)) for name in shipped_names()}


def _info(library: Library) -> Json:
    return {key: value for key, value in library.info().items() if key != "name"}
