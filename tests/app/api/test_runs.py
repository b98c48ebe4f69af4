import csv
import io
import json

import numpy as np
import openpyxl
import pytest

import discocyte
from discocyte.files import table_rows
from tests.app.api.problems import refusal
from tests.app.servers import wait_for


@pytest.fixture
def done(lab, sample_file):
    """A finished run of 40 cells, and its cells."""
    run = lab.run(lab.upload(sample_file(40)), method="nearest")
    return run, lab.api.get(f"/runs/{run['id']}/cells").json()["items"]


def test_a_run_gives_what_python_gives_and_records_how(lab, sample_file, tmp_path):
    path = tmp_path / "sample.csv"
    path.write_bytes(sample_file() + b"gaps\n")
    expected = discocyte.characterize(path)
    sample = lab.upload(path.read_bytes())
    answer = lab.api.post(f"/samples/{sample['id']}/runs")
    assert (answer.status_code, answer.json()["state"]) == (202, "queued")

    run = lab.wait(answer.json())
    assert (run["state"], run["progress"], run["summary"]) == ("done", 1, expected.summary)
    assert run["library_hash"] == discocyte.open_library("rbc").content_hash
    assert (run["version"], run["model"]) == (discocyte.__version__, "rbc")
    cells = lab.api.get(f"/runs/{run['id']}/cells").json()
    assert cells == {"items": table_rows(expected.cells), "total": 13}
    assert lab.api.get(f"/runs/{run['id']}/cells/12").json()["cell"]["status"] == "unusable"

    listed = lab.api.get("/runs", params={"sample_id": sample["id"]}).json()
    assert listed == {"items": [run], "total": 1}
    latest = lab.api.get(f"/samples/{sample['id']}").json()["latest_run"]
    assert latest["indices"]["mcv_fl"] == expected.summary["mcv_fl"]

    assert "done" in refusal(lab.api.post(f"/runs/{run['id']}/cancel"), 409)
    assert lab.api.get(f"/runs/{run['id']}").json() == run


def test_the_table_as_pages_files_and_columns(lab, done):
    run, cells = done
    path = f"/runs/{run['id']}"
    assert lab.api.get(f"{path}/cells?limit=5&offset=38").json()["items"] == cells[38:]
    volumes = [cell["volume_fl"] for cell in cells]
    rows = csv.DictReader(io.StringIO(lab.api.get(f"{path}/cells?format=csv&limit=1").text))
    assert [float(row["volume_fl"]) for row in rows] == volumes
    workbook = openpyxl.load_workbook(io.BytesIO(lab.api.get(f"{path}/cells?format=xlsx").content))
    header, *rows = workbook.active.values
    assert [row[header.index("volume_fl")] for row in rows] == pytest.approx(volumes)

    columns = lab.api.get(f"{path}/columns").json()
    assert columns["cell"] == [cell["cell"] for cell in cells]
    assert "volume_fl" in columns["names"]
    assert np.frombuffer(lab.api.get(f"{path}/columns/volume_fl").content).tolist() == volumes
    assert "no numeric column" in refusal(lab.api.get(f"{path}/columns/status"), 422)


def test_one_cell_comes_with_its_measured_and_fitted_patterns(lab, done, example_path):
    run, cells = done
    detail = lab.api.get(f"/runs/{run['id']}/cells/7").json()
    assert detail["cell"] == cells[7]
    assert detail["measured"] == discocyte.read_measurement(example_path).intensities[7].tolist()
    pair = np.array([detail["measured"], detail["fitted"]], dtype=float)
    assert np.nanmedian(np.abs(pair[0] / pair[1] - 1)) < 0.3
    assert "0 to 39" in refusal(lab.api.get(f"/runs/{run['id']}/cells/40"), 404)


def test_a_gate_narrows_the_statistics_and_the_export(lab, done):
    run, cells = done
    box = [[0, 80], [100, 80], [100, 500], [0, 500]]
    gate = [
        {"x": "hbc_g_dl", "y": "volume_fl", "polygon": box},
        {"x": "diameter_um", "range": [None, 8]},
    ]
    inside = [cell for cell in cells if cell["volume_fl"] > 80 and cell["diameter_um"] <= 8]
    assert 0 < len(inside) < len(cells)
    path, query = f"/runs/{run['id']}", {"gate": json.dumps(gate)}
    summary = lab.api.get(f"{path}/summary", params=query).json()
    counted = [cell["volume_fl"] for cell in inside if cell["status"] == "ok"]
    assert (summary["cells"], summary["mcv_fl"]) == (len(inside), pytest.approx(np.mean(counted)))
    table = lab.api.get(f"{path}/cells", params=query | {"format": "csv"}).text
    assert [row["cell"] for row in csv.DictReader(io.StringIO(table))] == [
        c["cell"] for c in inside
    ]

    empty = lab.api.get(f"{path}/summary", params={"gate": '[{"x":"chi2","range":[9,9]}]'}).json()
    assert (empty["cells"], empty["mcv_fl"]) == (0, None)
    assert "JSON list" in refusal(lab.api.get(f"{path}/summary?gate=7"), 422)


def test_a_run_reads_the_file_as_its_sample_unless_told_otherwise(lab, sample_file):
    sample = lab.upload(sample_file(), scale=1000)
    assert lab.run(sample, method="nearest")["indices"]["ok_percent"] == 0
    run = lab.run(sample, options={"method": "nearest", "scale": 1})
    assert run["options"]["scale"] == 1
    assert run["indices"]["ok_percent"] > 80


def test_bad_options_are_refused_before_a_run_is_made(lab, sample_file):
    sample = lab.upload(sample_file(2))
    real_path = str(discocyte.open_library("sphere").path)
    for options, message in [
        ({"library": real_path[-100:]}, "not a path"),
        ({"calibration": "../calibration.json"}, "not a path"),
        ({"library": "pyproject.toml"}, "No library is registered"),
        ({"calibration": "monday"}, "No calibration is registered"),
        ({"method": "best"}, "'fit', 'nearest' or 'spectral'"),
        ({"range": "55:12"}, "from low to high"),
        ({"scale": 10**400}, "scale"),
        ({"method": "fit", "options": {"method": "nearest"}}, "twice"),
    ]:
        assert message in refusal(lab.api.post(f"/samples/{sample['id']}/runs", json=options), 422)
    assert lab.api.get("/runs", params={"sample_id": sample["id"]}).json()["total"] == 0


def test_a_long_run_reports_progress_and_gives_way_when_cancelled_or_deleted(lab, sample_file):
    big, small = lab.upload(sample_file(30_000)), lab.upload(sample_file(2))
    running, waiting = lab.start_run(big, method="fit"), lab.start_run(small, method="nearest")
    wait_for(lambda: lab.api.get(f"/runs/{running['id']}").json()["progress"] > 0)
    assert "running" in refusal(lab.api.get(f"/runs/{running['id']}/cells"), 409)
    for run in (waiting, running, running):
        assert lab.api.post(f"/runs/{run['id']}/cancel").json()["state"] == "cancelled"

    doomed = lab.wait(lab.start_run(big, method="fit"), states=["running"])
    assert lab.api.delete(f"/samples/{big['id']}").status_code == 204
    assert lab.run(small, method="nearest")["state"] == "done"
    refusal(lab.api.get(f"/runs/{doomed['id']}"), 404)
    lab.api.post(f"/runs/{lab.start_run(small, range='100:170')['id']}/cancel")
    shown = lab.api.get(f"/samples/{small['id']}").json()
    assert shown["latest_run"]["options"]["range"] == "100:170"
    assert shown["latest_done_run"]["options"]["method"] == "nearest"
    never_started = lab.api.get(f"/runs/{waiting['id']}").json()
    assert (never_started["state"], never_started["attempts"]) == ("cancelled", 0)
