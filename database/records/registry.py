"""Libraries and calibrations, registered by name for good."""

from sqlalchemy import exc
from sqlalchemy.orm import Session

from database.patterns import shipped_names
from database.records import blobs
from database.records.errors import ConflictError
from database.records.store import Store
from database.records.tables import Json, LibraryFile, RegisteredCalibration, RegisteredLibrary
from solver.errors import InputError


def add_library(store: Store, library: RegisteredLibrary, data: bytes) -> bool:
    """Register a library, and say whether it is new. The same one again changes nothing."""
    if library.name in shipped_names():
        raise ConflictError(f"{library.name!r} is a shipped library. Choose another name.")
    try:
        with store.write() as session:
            session.add(library)
            session.flush()
            blobs.write(session, LibraryFile, library.name, data)
    except exc.IntegrityError:
        with store.read() as session:
            if session.get_one(RegisteredLibrary, library.name).sha256 != library.sha256:
                raise _taken("library", library.name) from None
        return False
    return True


def add_calibration(store: Store, name: str, calibration: Json) -> bool:
    """Register a calibration, and say whether it is new."""
    try:
        with store.write() as session:
            session.add(RegisteredCalibration(name=name, calibration=calibration))
    except exc.IntegrityError:
        with store.read() as session:
            if session.get_one(RegisteredCalibration, name).calibration != calibration:
                raise _taken("calibration", name) from None
        return False
    return True


def _taken(kind: str, name: str) -> ConflictError:
    return ConflictError(
        f"Another {kind} is registered as {name!r}, and runs may refer to it. Choose a new name."
    )


def resolve(session: Session, options: Json) -> Json | None:
    """Check that the names in a run's options are known, and return its calibration."""
    library, name = options["library"], options["calibration"]
    if library not in shipped_names() and not session.get(RegisteredLibrary, library):
        raise InputError(f"No library is registered as {library!r}. See /api/v1/libraries.")
    if name is None:
        return None
    if registered := session.get(RegisteredCalibration, name):
        return registered.calibration
    raise InputError(f"No calibration is registered as {name!r}. See /api/v1/calibrations.")
