import csv
import io
import uuid

from tests.app.api.problems import refusal


def start(lab, **request):
    answer = lab.api.post("/batches", json=request)
    assert answer.status_code == 202, answer.text
    return answer.json()


def test_a_batch_gives_before_and_after_and_a_bad_sample_fails_alone(lab, sample_file):
    tag = uuid.uuid4().hex
    known = lab.upload(sample_file(), name="=1+1", tags=tag)
    lab.upload(b"cell,100,110,120,130\na,5,4,6,3\n", "side.csv", tags=tag)
    lab.upload(sample_file(first=12), tags=tag)
    old = lab.run(known, method="nearest")
    old_cells = lab.api.get(f"/runs/{old['id']}/cells").content

    batch = lab.wait(
        start(lab, tag=tag, method="nearest", metric="hann", range=[12, 50]), "batches"
    )
    assert (batch["state"], batch["progress"], batch["total"]) == ("done", 1, 3)
    first, bad, last = batch["rows"]
    assert [row["state"] for row in batch["rows"]] == ["done", "failed", "done"]
    assert "side.csv" in bad["error"]
    new = lab.api.get(f"/runs/{first['run_id']}").json()
    assert (new["summary"]["metric"], new["batch_id"]) == ("hann", batch["id"])
    assert new["summary"]["range_deg"] == [12, 50]
    assert first["before"]["mcv_fl"] == old["summary"]["mcv_fl"]
    assert first["after"]["mcv_fl"] == new["summary"]["mcv_fl"] != old["summary"]["mcv_fl"]
    assert (last["before"], bad["after"]) == (None, None)
    assert lab.api.get(f"/runs/{old['id']}").json() == old
    assert lab.api.get(f"/runs/{old['id']}/cells").content == old_cells
    assert lab.api.get("/batches").json()["items"][0]["counts"] == batch["counts"]

    table = lab.api.get(f"/batches/{batch['id']}?format=csv").text
    row = next(csv.DictReader(io.StringIO(table)))
    assert row["sample_name"] == "'=1+1"
    assert float(row["mcv_fl_before"]) == first["before"]["mcv_fl"]
    assert float(row["mcv_fl_after"]) == first["after"]["mcv_fl"]
    assert lab.api.get(f"/batches/{batch['id']}?format=xlsx").content.startswith(b"PK")

    lab.api.delete(f"/samples/{known['id']}")
    assert lab.api.get(f"/batches/{batch['id']}").json()["rows"] == [bad, last]


def test_a_single_run_goes_ahead_of_a_batch_which_can_be_cancelled(lab, sample_file):
    blocker = lab.wait(lab.start_run(lab.upload(sample_file(20_000))), states=["running"])
    ids = [blocker["sample_id"], lab.upload(sample_file(2))["id"]]
    batch = start(lab, sample_ids=ids * 2)
    assert (batch["state"], batch["total"]) == ("queued", 2)
    single = lab.start_run({"id": ids[1]}, method="nearest")
    lab.api.post(f"/runs/{blocker['id']}/cancel")
    lab.wait(single)
    cancelled = lab.api.post(f"/batches/{batch['id']}/cancel").json()
    assert (cancelled["state"], cancelled["counts"]["cancelled"]) == ("cancelled", 2)
    lab.api.delete(f"/samples/{ids[0]}")


def test_all_means_every_sample(lab, sample_file):
    lab.upload(sample_file(2))
    batch = start(lab, all=True, options={"method": "spectral"})
    lab.api.post(f"/batches/{batch['id']}/cancel")
    assert batch["total"] == lab.api.get("/samples").json()["total"]
    assert batch["options"] == {"method": "spectral"}


def test_an_unclear_choice_makes_no_batch(lab, sample_file):
    real = lab.upload(sample_file(2))["id"]
    before = [lab.api.get(path).json()["total"] for path in ("/batches", "/runs")]
    for request, message in [
        ({}, "exactly one"),
        ({"all": False}, "exactly one"),
        ({"all": True, "tag": "x"}, "exactly one"),
        ({"sample_ids": []}, "sample_ids"),
        ({"sample_ids": [real, "gone"]}, "'gone'"),
        ({"tag": "unheard of"}, "no samples tagged"),
        ({"all": True, "library": "nowhere"}, "No library"),
    ]:
        assert message in refusal(lab.api.post("/batches", json=request), 422)
    assert [lab.api.get(path).json()["total"] for path in ("/batches", "/runs")] == before
