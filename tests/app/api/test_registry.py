import json
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

import pytest

import discocyte
from discocyte.files import table_rows
from tests.app.api.problems import refusal


def register(lab, kind, data, name=None, file_name="upload.bin"):
    return lab.api.post(f"/{kind}", files={"file": (file_name, data)}, data={"name": name or ""})


def test_a_library_is_registered_for_good_and_comes_from_the_database(lab, sample_file):
    sphere, name = discocyte.open_library("sphere"), f"lab {uuid.uuid4().hex}"
    data = sphere.path.read_bytes()
    answer = register(lab, "libraries", data, file_name=f"{name}.sqlite")
    assert (answer.status_code, answer.json()["content_hash"]) == (201, sphere.content_hash)
    assert register(lab, "libraries", data, name).status_code == 200
    other = discocyte.open_library("spheroid").path.read_bytes()
    assert "Choose a new name" in refusal(register(lab, "libraries", other, name), 409)
    assert "shipped" in refusal(register(lab, "libraries", data, "rbc"), 409)
    listed = {item["name"]: item for item in lab.api.get("/libraries").json()["items"]}
    assert (listed["rbc"]["shipped"], listed[name]["shipped"]) == (True, False)
    assert lab.api.get(f"/libraries/{name}").json() == answer.json()

    sample = lab.upload(sample_file(2))
    run = lab.run(sample, library=name, method="nearest")
    assert (run["summary"]["library"], run["library_hash"]) == (name, sphere.content_hash)
    [copy] = Path(lab.env["DISCOCYTE_DATA_DIR"]).glob("cache/*")
    copy.write_bytes(b"damaged")
    assert lab.run(sample, library=name, method="nearest")["summary"] == run["summary"]


def test_a_damaged_or_foreign_library_is_refused(lab, tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE notes (text)")
    sound = discocyte.open_library("sphere").path.read_bytes()
    middle = len(sound) // 2
    overwritten = sound[:middle] + bytes(8192) + sound[middle + 8192 :]
    for data in (b"", b"text", (tmp_path / "other.db").read_bytes(), sound[:middle], overwritten):
        message = refusal(register(lab, "libraries", data, "broken"), 422)
        assert "upload.bin" in message
        assert "/" not in message
    refusal(lab.api.get("/libraries/broken"), 404)
    assert "not a path" in refusal(register(lab, "libraries", sound, "../x"), 422)


def test_a_calibration_is_registered_applied_and_recorded(lab, sample_file, tmp_path):
    calibration, name = discocyte.Calibration(scale=50.0, angle_offset_deg=0.1), uuid.uuid4().hex
    data = json.dumps(calibration.to_dict()).encode()
    assert register(lab, "calibrations", data, name).status_code == 201
    assert register(lab, "calibrations", data, name).status_code == 200
    refusal(register(lab, "calibrations", data.replace(b"50.0", b"60.0"), name), 409)
    assert "upload.bin" in refusal(register(lab, "calibrations", b"{}", "empty"), 422)
    assert lab.api.get("/calibrations").json()["items"][0]["name"] == name

    path = tmp_path / "volts.csv"
    path.write_bytes(sample_file())
    expected = discocyte.characterize(path, method="nearest", scale=0.02, calibration=calibration)
    run = lab.run(lab.upload(sample_file(), scale=0.02), method="nearest", calibration=name)
    assert run["calibration"] == calibration.to_dict()
    assert run["summary"]["mcv_fl"] == pytest.approx(expected.summary["mcv_fl"])
    assert lab.api.get(f"/runs/{run['id']}/cells").json()["items"] == table_rows(expected.cells)
