import hashlib
import json
import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from database.patterns import library_info, open_library
from database.patterns.schema import pack_pattern, unpack_patterns
from solver.errors import DiscocyteError, InputError
from tests.database.patterns.support import build, sql

PAGE = 16384


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return build(tmp_path_factory.mktemp("library") / "sound.sqlite", 30)


@pytest.fixture
def path(sound, tmp_path):
    return Path(shutil.copy(sound.path, tmp_path / "copy.sqlite"))


def set_stage(path, name, data):
    row = name, 30, hashlib.sha256(data).hexdigest(), data
    sql(path, "INSERT OR REPLACE INTO stages VALUES (?, ?, ?, ?)", *row)


@given(st.lists(st.floats(1e-15, 1e15), min_size=1))
def test_packing_keeps_a_pattern_within_six_parts_in_ten_thousand(pattern):
    (logs,) = unpack_patterns(pack_pattern(np.array(pattern)), 1, len(pattern))
    np.testing.assert_allclose(10 ** logs.astype(float), pattern, rtol=6e-4)


def test_packing_clips_and_never_wraps():
    (logs,) = unpack_patterns(pack_pattern(np.array([0, -1e-9, 1e300])), 1, 3)
    np.testing.assert_allclose(logs, [-16, -16, 16], atol=1e-3)


def test_a_library_is_cached_until_its_file_changes_and_cannot_be_altered(path):
    library = open_library(path)
    assert open_library(str(path)) is open_library(library) is library
    for array in (library.parameters, library.log_patterns, library.angles_deg, library.clusters):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert build(path, 31).size == 31


def test_reading_leaves_the_folder_as_it_was(path):
    path.chmod(0o444)
    path.parent.chmod(0o555)
    before = path.parent.stat().st_mtime_ns, path.stat().st_mtime_ns
    assert open_library(path).size == 30
    assert (path.parent.stat().st_mtime_ns, path.stat().st_mtime_ns) == before
    path.parent.chmod(0o755)


def test_a_commit_that_was_cut_short_is_rolled_back(sound, path):
    crashed = path.with_name("crashed.sqlite")
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA cache_size = 1")
        connection.execute("UPDATE cells SET pattern = zeroblob(100000)")
        shutil.copy(path, crashed)
        shutil.copy(f"{path}-journal", f"{crashed}-journal")
    assert crashed.stat().st_size > sound.path.stat().st_size
    assert open_library(crashed).content_hash == sound.content_hash


@pytest.mark.parametrize("name", ["rcb", "", "a\0b", "x" * 5000, "~nobody-at-all/cells.sqlite"])
def test_an_unknown_name_is_answered_with_the_shipped_ones(name):
    with pytest.raises(InputError, match=r"There is no library.*sphere"):
        open_library(name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"cell,10,11\n", "not a discocyte library"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
    ],
)
def test_foreign_files_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_library(path)


def test_a_pipe_is_refused_without_waiting_on_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        open_library(tmp_path / "pipe")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "format 2.*Upgrade"),
        ("PRAGMA application_id = 7", "not a discocyte library"),
        ("DELETE FROM cells WHERE number = 7", "cells are missing"),
        ("UPDATE cells SET number = 99 WHERE number = 7", "cells are missing"),
        ("UPDATE cells SET diameter_um = 5 WHERE number = 7", "checksum"),
        ("UPDATE cells SET diameter_um = 'five' WHERE number = 7", "garbled"),
        ("UPDATE cells SET diameter_um = 9e999 WHERE number = 7", "not a number"),
        ("UPDATE cells SET pattern = zeroblob(52) WHERE number = 7", "checksum"),
        ("UPDATE cells SET pattern = zeroblob(50) WHERE number = 7", "garbled"),
        ("UPDATE cells SET pattern = zeroblob(1e6) WHERE number = 7", "too big"),
        ("UPDATE properties SET value = replace(value, '0.66', '0.65')", "checksum"),
        ("UPDATE properties SET value = replace(value, 'sphere', 'rod')", "no cell model 'rod'"),
        ("UPDATE properties SET value = '{' WHERE name = 'recipe'", "garbled"),
        ("UPDATE properties SET value = '1e9' WHERE name = 'target_size'", "size is not within"),
        ("DELETE FROM properties WHERE name = 'recipe'", "lacks the setting 'recipe'"),
        ("UPDATE stages SET cells = 2000000", "too small to hold"),
        ("UPDATE stages SET data = x'00' WHERE name = 'clusters'", "checksum of its clusters"),
        ("DELETE FROM stages WHERE name = 'clusters'", "clusters do not match"),
        ("DROP TABLE stages", "missing or altered"),
        ("ALTER TABLE cells ADD COLUMN extra AS (number + 1)", "missing or altered"),
        ("CREATE VIEW extra AS SELECT 1", "a view"),
        ("CREATE TRIGGER extra AFTER INSERT ON cells BEGIN SELECT 1; END", "a trigger"),
    ],
)
def test_altered_files_are_refused(path, change, message):
    sql(path, change)
    with pytest.raises(InputError, match=message):
        open_library(path)


def test_an_emulator_that_cannot_be_read_leaves_a_library_for_nearest(path):
    set_stage(path, "emulator", b"from a later version")
    library = open_library(path)
    assert library.emulator is None
    assert "cannot be used" in library.no_emulator_reason


def test_a_table_whose_pages_repeat_endlessly_is_refused(path):
    """Four levels of 500 branches, all to the same page, make 6e10 rows of a small file."""
    sql(path, "ALTER TABLE stages RENAME TO old")
    sql(path, "CREATE TABLE stages (name, cells, sha256, data, PRIMARY KEY (name COLLATE NOCASE))")
    sql(path, "INSERT INTO stages VALUES ('other', 1, '', '')")
    ((root,),) = sql(path, "SELECT rootpage FROM sqlite_master WHERE name = 'stages'")
    pages = [path.read_bytes()[at : at + PAGE] for at in range(0, path.stat().st_size, PAGE)]
    for _ in range(4):
        pages.append(pages[root - 1])
        child = len(pages).to_bytes(4)
        header = b"\5\0\0" + (500).to_bytes(2) + (PAGE - 8).to_bytes(2) + b"\0" + child
        pages[root - 1] = (header + (PAGE - 8).to_bytes(2) * 500).ljust(PAGE - 8, b"\0") + child
        pages[root - 1] += b"\1\0\0\0"
    pages[0] = pages[0][:28] + len(pages).to_bytes(4) + pages[0][32:]
    path.write_bytes(b"".join(pages))
    with pytest.raises(InputError, match="damaged library: interrupted"):
        open_library(path)


@given(data=st.data())
def test_corrupt_bytes_give_a_message_or_the_same_library(sound, tmp_path_factory, data):
    content = bytearray(sound.path.read_bytes())
    used = np.flatnonzero(np.frombuffer(content, np.uint8))
    for place in data.draw(st.lists(st.integers(0, len(used) - 1), min_size=1, max_size=3)):
        content[used[place]] ^= data.draw(st.integers(1, 255))
    path = tmp_path_factory.mktemp("corrupt") / "cells.sqlite"
    path.write_bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
    with suppress(DiscocyteError):
        assert open_library(path).content_hash == sound.content_hash


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@given(data=st.data())
def test_any_stored_setting_gives_a_message_or_clean_json(sound, tmp_path_factory, data):
    path = shutil.copy(sound.path, tmp_path_factory.mktemp("settings"))
    sql(path, "DELETE FROM stages")  # an unfinished file has no checksum to give the change away
    recipe = json.loads(sql(path, "SELECT value FROM properties WHERE name = 'recipe'")[0][0])
    group = data.draw(st.sampled_from([recipe, *map(recipe.get, ("ranges", "optics", "solver"))]))
    group[data.draw(st.sampled_from(sorted(group)))] = data.draw(JSON)
    sql(path, "UPDATE properties SET value = ? WHERE name = 'recipe'", json.dumps(recipe))
    with suppress(InputError):
        assert json.loads(json.dumps(library_info(path), allow_nan=False))["size"] == 30
