"""Reads and writes a library file's settings and stages. Callers make the transactions."""

import hashlib
import json
import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, delete, insert, select

from database.patterns import schema
from database.patterns.cells import Cells, CellTable
from database.patterns.connection import DamagedLibraryError, short_values
from database.patterns.recipe import MAX_CELLS, Recipe
from solver.errors import InputError

_MAX_PROPERTIES = 100
_MAX_PROPERTY_BYTES = 100_000


class Stage(NamedTuple):
    """A product of the build's last stage, made from the first `cells` cells."""

    cells: int
    data: bytes


class LibraryFile:
    """An open library, finished or not. All that it returns has been checked.

    `target_size` is the size that the latest build aimed at, and `versions` are those of
    discocyte that have added cells.
    """

    def __init__(self, connection: Connection, path: Path) -> None:
        self.connection, self.path = connection, path
        self._check_tables()
        stored = self._read_properties()
        try:
            self.recipe = Recipe.from_dict(stored["recipe"])
            self.target_size = self._checked_size(stored["target_size"])
            self.versions = _checked_versions(stored["discocyte_versions"])
        except KeyError as error:
            raise DamagedLibraryError(path, f"it lacks the setting {error}") from None
        except DamagedLibraryError:
            raise
        except InputError as error:
            raise InputError(f"{path} has settings that cannot be used. {error}") from None
        except (TypeError, ValueError, AttributeError, OverflowError):
            raise DamagedLibraryError(path, "its settings are garbled") from None
        # The stored form is hashed, so that a later version's additions to recipes change no hash.
        recipe_json = json.dumps(stored["recipe"], sort_keys=True)
        table = schema.cells_table("cells", self.recipe.model.parameter_names)
        self.cells = CellTable(connection, path, table, len(self.recipe.angles_deg), recipe_json)
        self._check_columns(table)
        self._check_columns(schema.stages)

    @classmethod
    def create(cls, connection: Connection, path: Path, recipe: Recipe, size: int) -> "LibraryFile":
        """Lay out a library without cells in an empty database."""
        connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
        connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
        schema.metadata.create_all(connection)
        schema.cells_table("cells", recipe.model.parameter_names).create(connection)
        _write_properties(
            connection,
            {
                "recipe": recipe.to_dict(),
                "pattern_encoding": schema.PATTERN_ENCODING,
                "target_size": size,
                "discocyte_versions": [],
            },
        )
        return cls(connection, path)

    def aim_at(self, size: int, version: str | None) -> None:
        """Record the size to be reached, and the version of discocyte if it is to add cells."""
        self.target_size = size
        if version is not None and version not in self.versions:
            self.versions.append(version)
        _write_properties(
            self.connection, {"target_size": size, "discocyte_versions": self.versions}
        )

    def margin(self) -> CellTable:
        """The cells outside the ranges. Only builds need them, and this makes their table."""
        table = schema.cells_table("margin_cells", self.recipe.model.parameter_names)
        table.create(self.connection, checkfirst=True)
        self._check_columns(table)
        return replace(self.cells, table=table)

    def read_finished(self, digest: Stage) -> Cells:
        """The cells that a finished build vouched for, checked against its digest."""
        self.recipe.check_size(digest.cells)
        cells = self.cells.read(digest.cells)
        if cells.digest != digest.data:
            raise DamagedLibraryError(self.path, "its settings or cells do not match its checksum")
        return cells

    def compact(self) -> None:
        """Close the gaps that cells arriving out of order have left. Takes no transaction."""
        # This needs room for a copy of the file, and without that the library is merely larger.
        with suppress(sqlite3.OperationalError):
            self.connection.connection.cursor().execute("VACUUM")

    def stage(self, name: schema.StageName) -> Stage | None:
        """What is stored under a name, if anything."""
        query = select(schema.stages).where(schema.stages.c.name == name)
        if (row := self.connection.execute(query).first()) is None:
            return None
        if not isinstance(row.data, bytes) or hashlib.sha256(row.data).hexdigest() != row.sha256:
            raise DamagedLibraryError(self.path, f"the checksum of its {name} does not match")
        return Stage(self._checked_size(row.cells), row.data)

    def set_stage(self, name: schema.StageName, stage: Stage | None) -> None:
        """Replace what is stored under a name, or with None remove it."""
        self.connection.execute(delete(schema.stages).where(schema.stages.c.name == name))
        if stage is not None:
            sha256 = hashlib.sha256(stage.data).hexdigest()
            self.connection.execute(
                insert(schema.stages).values(name=name, sha256=sha256, **stage._asdict())
            )

    def _checked_size(self, size: object) -> int:
        if type(size) is not int or not 1 <= size <= MAX_CELLS:
            raise DamagedLibraryError(self.path, f"its size is not within 1–{MAX_CELLS:,}")
        return size

    def _check_tables(self) -> None:
        # A view, trigger or virtual table would let a stranger's file choose what SQL is run.
        found = self.connection.exec_driver_sql(
            "SELECT name FROM sqlite_master WHERE type != 'index' AND (type != 'table' OR "
            "NOT rootpage > 0 OR sql NOT LIKE 'CREATE TABLE %') LIMIT 1"
        ).first()
        if found is not None:
            raise DamagedLibraryError(self.path, "it holds a view, a trigger or a virtual table")
        self._check_columns(schema.properties)

    def _check_columns(self, table: Table) -> None:
        # So would a generated column, which is the kind that SQLite calls hidden.
        found = self.connection.exec_driver_sql(
            "SELECT name, pk, hidden FROM pragma_table_xinfo(?)", (table.name,)
        ).all()
        expected = [(column.name, column.primary_key, 0) for column in table.columns]
        if list(map(tuple, found)) != expected:
            raise DamagedLibraryError(self.path, f"its table of {table.name} is missing or altered")

    def _read_properties(self) -> dict[str, Any]:
        with short_values(self.connection, _MAX_PROPERTY_BYTES):
            rows = self.connection.execute(select(schema.properties).limit(_MAX_PROPERTIES)).all()
        try:
            return {name: json.loads(value) for name, value in rows}
        except (TypeError, ValueError, RecursionError):
            raise DamagedLibraryError(self.path, "its settings are garbled") from None


def _checked_versions(versions: object) -> list[str]:
    if not isinstance(versions, list) or not all(
        isinstance(text, str) and text.isprintable() and len(text) < 100 for text in versions
    ):
        raise ValueError("not a list of versions")
    return versions


def _write_properties(connection: Connection, values: Mapping[str, object]) -> None:
    rows = [{"name": name, "value": json.dumps(value)} for name, value in values.items()]
    connection.execute(insert(schema.properties).prefix_with("OR REPLACE"), rows)
