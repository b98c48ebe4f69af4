import json

import numpy as np
import pytest

import discocyte
from discocyte.files import table_rows
from solver.models import MODELS
from tests.app.api.problems import refusal


def test_a_file_gives_the_cells_of_the_command_line(lab, cli, example_path, tmp_path):
    output = tmp_path / "cells.json"
    printed = cli("characterize", example_path, "--method", "nearest", "--json", "--output", output)
    before = lab.api.get("/samples").json()["total"]
    files = {"file": (example_path.name, example_path.read_bytes())}
    answer = lab.api.post("/characterize", files=files, data={"method": "nearest", "range": ""})
    assert answer.json()["cells"] == json.loads(output.read_text())
    assert answer.json()["summary"]["columns"] == json.loads(printed.stdout)["columns"]
    assert lab.api.get("/samples").json()["total"] == before


def test_patterns_as_json_may_have_gaps_and_options(lab, example_path):
    example = discocyte.read_measurement(example_path)
    patterns = example.intensities[:3] / 4
    patterns[1, 20] = np.nan
    expected = discocyte.characterize(discocyte.Measurement(example.angles_deg, patterns), scale=4)
    rows = np.where(np.isnan(patterns), None, patterns).tolist()
    request = {"angles_deg": example.angles_deg.tolist(), "patterns": rows, "scale": 4}
    assert lab.api.post("/characterize", json=request).json()["cells"] == table_rows(expected.cells)


@pytest.mark.parametrize(
    ("request_", "status", "message"),
    [
        ({"json": {"angles_deg": [10, 20], "patterns": [[1, 2], [3]]}}, 422, "rows of 2"),
        ({"json": {"angles_deg": [10, 10], "patterns": [[1, 2]]}}, 422, "more than once"),
        ({"json": {"angles_deg": [10, 20], "patterns": [[1, "x"]]}}, 422, "patterns.0.1"),
        ({"json": {"patterns": [[1, 2]]}}, 422, "angles_deg"),
        ({"content": b"\xff{", "headers": {"Content-Type": "application/json"}}, 422, "JSON"),
        ({"content": b"1,2,3"}, 415, "curl -F"),
        ({"files": {"file": (None, "examples/simulated_sample.csv")}}, 422, "file:"),
        ({"files": {"file": b"1"}, "data": {"library": "./rbc.sqlite"}}, 422, "not a path"),
        ({"files": {"file": b"1"}, "params": {"method": "nearest"}}, 422, "not in the URL"),
        ({"files": [("file", b"1"), ("file", b"2")]}, 400, "Too many files"),
        (
            {"content": b"x", "headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            400,
            "",
        ),
    ],
    ids=range(11),
)
def test_a_bad_request_is_told_why(lab, request_, status, message):
    assert message in refusal(lab.api.post("/characterize", **request_), status)


def test_the_schema_and_the_labels_come_from_the_cell_models(lab):
    schema = lab.api.get(f"{lab.url}/openapi.json").json()
    columns = schema["components"]["schemas"]["Cell"]["properties"]
    listed = {model["name"]: model for model in lab.api.get("/models").json()["items"]}
    for model in MODELS.values():
        shown = listed[model.name]["parameters"] + listed[model.name]["derived"]
        for quantity, label in zip((*model.parameters, *model.derived), shown, strict=True):
            assert quantity.label == label["label"]
            assert model.name in columns[quantity.name]["description"]
            assert f"{quantity.name}_sd" in columns
