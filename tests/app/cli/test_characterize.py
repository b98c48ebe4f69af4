"""`discocyte characterize` as a user runs it."""

import csv
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from discocyte import Calibration, characterize
from tests.discocyte.cells import EXAMPLE, LOG_NORMAL, held_out

AWKWARD_NAME = "_[bold]$\\x$ :smile:.csv"


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def few(tmp_path):
    path = tmp_path / "few.csv"
    path.write_text("".join(EXAMPLE.read_text().splitlines(keepends=True)[:31]))
    return path


def test_the_table_the_rows_and_the_plot(cli, few, tmp_path):
    output, plot = tmp_path / "cells.csv", tmp_path / "sample.png"
    output.write_text("an older file")
    done = cli("characterize", few, "--output", output, "--plot", plot)
    expected = characterize(few)
    assert done.stderr == ""
    assert "30 cells, method fit, library rbc, 12–55°" in done.stdout
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("MCV"))
    assert line.split() == ["MCV", f"{expected.summary['mcv_fl']:.1f}", "fl"]
    assert all(text in done.stdout for text in ("Population SD", "Common angle offset"))
    rows = rows_of(output)
    assert list(rows[0]) == list(expected.cells)
    assert [float(row["volume_fl"]) for row in rows] == pytest.approx(expected.cells["volume_fl"])
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_every_option_reaches_the_analysis(cli, tmp_path):
    path, calibration = tmp_path / "bare.txt", tmp_path / "beads.json"
    np.savetxt(path, held_out("sphere", 20).intensities * LOG_NORMAL / 6, delimiter="\t")
    Calibration(scale=3.0).save(calibration)
    options = {
        **{"method": "nearest", "library": "sphere", "angles": "10:70:1", "range": "14:60"},
        **{"metric": "hann", "weighting": "log-normal", "scale": 2, "calibration": calibration},
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    summary = json.loads(cli("characterize", path, "--json", *flags).stdout)
    assert summary == characterize(path, **options).summary
    assert (summary["statuses"]["ok"], summary["metric"]) == (20, "hann")
    assert "both by --scale 2" in summary["warnings"][0]


def test_several_files_stay_apart_and_their_names_stay_text(cli, few, tmp_path):
    other, output, plot = tmp_path / AWKWARD_NAME, tmp_path / "cells.csv", tmp_path / "both.svg"
    angles = ",".join(map(str, range(10, 61)))
    other.write_text(f"cell,note,{angles}\n$\\y$,first{',1' * 51}\nb,second{',' * 51}\n")
    arguments = "characterize", few, other, "--method", "nearest"

    first, second = json.loads(cli(*arguments, "--json", "--output", output).stdout)
    assert first == {"file": str(few)} | characterize(few, method="nearest").summary
    assert (second["statuses"]["ok"], second["mcv_fl"]) == (0, None)
    rows = rows_of(output)
    assert [row["file"] for row in rows] == [str(few)] * 30 + [str(other)] * 2
    assert [row["input_note"] for row in rows[29:]] == ["", "first", "second"]
    assert rows[-1]["input_true_volume_fl"] == ""

    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert str(other) in cli(*arguments, "--plot", plot, env=narrow).stdout
    assert ElementTree.parse(plot).getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.csv"], 1, "missing.csv"),
        (["--output", "few.csv"], 1, "would replace"),
        (["--plot", "sample.gif"], 1, ".png or .svg or .pdf"),
        (["--method", "best"], 2, "best"),
    ],
)
def test_bad_input_writes_nothing(cli, few, arguments, status, message):
    done = cli("characterize", few, "--output=out.csv", *arguments, status=status, cwd=few.parent)
    assert message in done.stderr
    assert done.stdout == ""
    assert list(few.parent.iterdir()) == [few]


def test_nearest_loads_no_compiler_web_stack_or_plotting(few):
    command = [sys.executable, "-X", "importtime", "-m", "app.cli.main", "characterize", few]
    log = subprocess.run([*command, "--method=nearest"], capture_output=True, check=True).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in log.decode().splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "pyfftw", "fastapi", "sklearn", "matplotlib", "mpi4py"}
