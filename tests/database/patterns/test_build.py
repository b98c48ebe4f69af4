import itertools

import numpy as np
import pytest

from database.patterns import connection, library_info, open_library, solving
from database.patterns.connection import sole_builder
from database.patterns.emulator import training
from database.patterns.recipe import Recipe
from solver.errors import ConvergenceError, InputError, LimitError
from solver.mie import mie_pattern
from solver.optics import Optics
from solver.pattern import SolverSettings, compute_pattern
from tests.database.patterns.support import build, spheres, sql


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cells.sqlite"


def stop_at(task, amount):
    def progress(name, done, total):
        if name == task and done >= amount:
            raise KeyboardInterrupt

    return progress


def test_patterns_are_those_of_their_cells(path):
    optics = Optics(wavelength_um=0.488, medium_index=1.34)
    library = build(path, 20, spheres(optics=optics, vary={"diameter_um": (2, 3)}))
    assert library.size == len(np.unique(library.parameters, axis=0)) == 20
    for (diameter_um, index), logs in zip(library.parameters, library.log_patterns, strict=True):
        assert 2 <= diameter_um <= 3
        exact = mie_pattern(
            diameter_um, index / 1.34 + 8e-5j, optics.wavenumber_per_um, np.arange(10, 61, 2)
        )
        np.testing.assert_allclose(10**logs, exact, rtol=6e-4)
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def test_another_seed_gives_other_cells(path):
    first, second = build(path, 5), build(path.with_name("other"), 5, spheres(seed=1))
    assert not np.isin(first.parameters, second.parameters).any()
    assert first.content_hash != second.content_hash


def test_an_interrupted_or_extended_build_equals_a_direct_one(path):
    with pytest.raises(KeyboardInterrupt):
        build(path, 40, progress=stop_at("Cells", 25))
    facts = library_info(path)
    assert (facts["size"], facts["target_size"], facts["usable"]) == (25, 40, False)
    with pytest.raises(InputError, match=r"25 of its 40 cells.* --size 40 --model sphere"):
        open_library(path)

    reported = []
    assert build(path, 40, progress=lambda *report: reported.append(report)).size == 40
    assert reported == [("Cells", done, 40) for done in range(25, 41)]

    with pytest.raises(KeyboardInterrupt):
        build(path, 90, progress=stop_at("Cells", 60))
    assert open_library(path).size == 40
    assert library_info(path)["computed"] == 60

    extended, direct = build(path, 90), build(path.with_name("direct"), 90)
    assert extended.content_hash == direct.content_hash
    assert np.array_equal(extended.clusters, direct.clusters)


def test_a_smaller_size_finishes_a_stopped_build_but_never_shrinks_a_library(path):
    with pytest.raises(KeyboardInterrupt):
        build(path, 1000, progress=stop_at("Cells", 25))
    assert build(path, 20).content_hash == build(path.with_name("direct"), 20).content_hash
    before = path.read_bytes()
    assert build(path, 10).size == 20
    assert path.read_bytes() == before
    assert sql(path, "SELECT count(*) FROM cells") == [(25,)]


@pytest.mark.parametrize(
    ("recipe", "named"),
    [
        (spheres(seed=2), "--seed is 0 there and 2 here"),
        (spheres(vary={"diameter_um": (4, 7)}), "--vary diameter_um is 4.2:7 there and 4:7 here"),
        (spheres(vary={"volume_fl": (60, 99)}), "--vary volume_fl is not set there"),
        (spheres(angles="10:60:1"), "--angles is 10:60:2 there and 10:60:1 here"),
        (spheres(angles=[10, 11, *range(14, 61, 2)]), "--angles are spaced differently"),
        (spheres(optics=Optics(wavelength_um=0.6600001)), "--wavelength"),
        (spheres(optics=Optics(medium_index=1.33)), "--medium-index"),
        (spheres(optics=Optics(refraction_increment_dl_g=0.002)), "--refraction-increment"),
        (spheres(optics=Optics(absorption=0)), "--absorption"),
        (spheres(solver=SolverSettings("rings", 4)), "--engine is mie there.*--dpl is not set"),
        (spheres(metric="hann"), "--metric"),
        (spheres(range_deg="20:50"), "--range"),
        (Recipe.choose("rbc"), "settings: --model is sphere there and rbc here. Name"),
    ],
)
def test_other_settings_are_refused_by_name(path, recipe, named):
    build(path, 2)
    before = path.read_bytes()
    with pytest.raises(InputError, match=named):
        build(path, 3, recipe)
    assert path.read_bytes() == before


def test_another_file_is_never_written_over(path):
    path.write_text("cell,10,11\n")
    other = path.with_name("records.sqlite")
    sql(other, "CREATE TABLE samples (name)")
    for foreign in (path, other):
        before = foreign.read_bytes()
        with pytest.raises(InputError, match="not a discocyte library"):
            build(foreign, 3)
        assert foreign.read_bytes() == before
    with pytest.raises(InputError, match="is a folder"):
        build(path.parent, 3)
    with pytest.raises(InputError, match="there is no folder"):
        build(path.parent / "absent" / "cells.sqlite", 3)


def test_an_empty_file_and_an_awkward_name_will_do(tmp_path):
    path = tmp_path / "a?mode=ro #1 %41 é.sqlite"
    path.touch()
    assert build(path, 1).size == 1
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("size", "error"), [(0, InputError), (10**30, LimitError)])
def test_size_is_bounded(path, size, error):
    with pytest.raises(error, match="--size"):
        build(path, size)
    assert not path.exists()


def test_a_second_build_is_refused_but_a_reader_is_not(path, monkeypatch):
    monkeypatch.setattr(connection, "LOCK_SECONDS", 0.0)
    build(path, 3)
    with sole_builder(path):
        with pytest.raises(InputError, match="Another build is writing"):
            build(path, 5)
        assert library_info(path)["size"] == 3
    assert build(path, 5).size == 5


def test_damage_is_not_sealed_by_an_extension(path):
    build(path, 5)
    sql(path, "UPDATE cells SET diameter_um = 5.5 WHERE number = 2")
    with pytest.raises(InputError, match="damaged"):
        build(path, 8)


def fail_above(diameter_um):
    def solve(model, cell, *settings):
        if cell[0] > diameter_um:
            raise ConvergenceError("It did not converge.")
        return compute_pattern(model, cell, *settings)

    return solve


def test_a_cell_that_does_not_converge_is_redrawn_and_counted(path, monkeypatch):
    plain = build(path.with_name("plain"), 30)
    hard = plain.parameters[:, 0] > 6.7
    monkeypatch.setattr(solving, "compute_pattern", fail_above(6.7))
    library = build(path, 30)
    assert library.info()["redrawn"] == hard.sum() > 0
    assert library.parameters[:, 0].max() <= 6.7
    assert np.array_equal(library.parameters[~hard], plain.parameters[~hard])


def test_cells_that_never_converge_end_the_build(path, monkeypatch):
    monkeypatch.setattr(solving, "compute_pattern", fail_above(0))
    with pytest.raises(ConvergenceError, match=r"Cell 0 \(diameter_um=.*cannot be solved"):
        build(path, 30)
    assert not list(path.parent.iterdir())


def test_clusters_group_like_patterns(path):
    library = build(path, 400, emulator=False)
    assert set(library.clusters) == set(range(40))
    logs = library.log_patterns
    within = sum(logs[library.clusters == label].var(axis=0).sum() for label in range(40)) / 40
    assert within < 0.3 * logs.var(axis=0).sum()


def test_the_margin_lies_outside_the_ranges_and_survives_cells_that_fail(path, monkeypatch):
    monkeypatch.setattr(solving, "compute_pattern", fail_above(7.2))
    with pytest.raises(KeyboardInterrupt):
        build(path, 400, emulator=False, progress=stop_at("Margin", 30))
    assert build(path, 400, emulator=False).size == 400
    failed, diameter_um, index = np.array(
        sql(path, "SELECT redraws, diameter_um, refractive_index FROM margin_cells")
    ).T
    assert len(failed) == 80
    assert 0 < failed.sum() < 40
    inside = (abs(diameter_um - 5.6) <= 1.4) & (abs(index - 1.395) <= 0.025)
    assert not inside.any()


def test_a_tiny_library_says_why_it_has_no_emulator(path):
    library = build(path, 10)
    assert library.emulator is None
    assert "10 cells are too few" in library.no_emulator_reason


def test_the_emulator_is_added_later_resumed_and_retrained(path, monkeypatch):
    recipe = spheres(vary={"diameter_um": (5.0, 5.1), "refractive_index": (1.39, 1.395)})
    short = training.Plan(width=16, depth=2, batch=32, steps=300, rate=0.01, shrinkage=0)
    monkeypatch.setattr(training.Plan, "for_library", lambda *_: short)
    monkeypatch.setattr(training, "_SECONDS_A_CHECKPOINT", 0.01)
    bare = build(path, 450, recipe, emulator=False)
    assert "No emulator has been trained" in bare.no_emulator_reason

    with pytest.raises(KeyboardInterrupt):
        build(path, 450, recipe, progress=stop_at("Emulator", 0.8))
    assert open_library(path).content_hash == bare.content_hash

    monkeypatch.setattr(training, "_SECONDS_A_CHECKPOINT", 1000)
    fractions = []
    resumed = build(path, 450, recipe, progress=lambda _, done, total: fractions.append(done))
    assert min(fractions) > 0.3
    assert resumed.emulator is not None
    assert resumed.content_hash != bare.content_hash
    assert resumed.content_hash == build(path.with_name("direct"), 450, recipe).content_hash
    assert sorted(itertools.chain(*sql(path, "SELECT name FROM stages"))) == [
        "clusters",
        "digest",
        "emulator",
    ]

    build(path, 450, recipe, progress=stop_at("Emulator", 0))  # nothing is missing
    assert build(path, 460, recipe).emulator.to_bytes() != resumed.emulator.to_bytes()
