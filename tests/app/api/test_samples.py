import hashlib
import uuid
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import pytest

from tests.app.api.problems import refusal

HEADERLESS = b"900\t700\t800\t300\t400\r\n800\t600\t700\t200\t300\r\n"


def names(lab, **query):
    return [sample["name"] for sample in lab.api.get("/samples", params=query).json()["items"]]


def test_a_sample_keeps_its_bytes_and_how_they_were_read(lab, sample_file):
    data = sample_file().decode().replace(",", ";").replace(".", ",").encode("utf-16")
    sample = lab.upload(data, "donor 7.csv", name="Donor 7", tags=["ward 3, anaemia", "ward 3"])
    assert lab.api.get(f"/samples/{sample['id']}").json() == sample
    assert lab.api.get(f"/samples/{sample['id']}/file").content == data
    assert sample["sha256"] == hashlib.sha256(data).hexdigest()
    assert (sample["name"], sample["cells"]) == ("Donor 7", 12)
    assert sample["tags"] == ["ward 3", "anaemia"]
    assert (sample["reading"]["separator"], sample["reading"]["decimal"]) == ("semicolon", ",")
    assert sample["created_at"].endswith("Z")


def test_a_file_without_angles_asks_for_them_and_is_not_stored(lab):
    files = {"file": ("labview.txt", HEADERLESS)}
    before = lab.api.get("/samples").json()["total"]
    answer = lab.api.post("/samples", files=files)
    assert "labview.txt" in refusal(answer, 422)
    assert answer.json()["type"] == "urn:discocyte:needs-angles"
    assert lab.api.post("/preview", files=files).json()["problem"]["type"] == answer.json()["type"]

    preview = lab.api.post("/preview", files=files, data={"angles": "10:50:10", "scale": 2}).json()
    assert (preview["problem"], preview["cells"]) == (None, 2)
    assert preview["angles_deg"] == [10, 20, 30, 40, 50]
    assert preview["curves"][1]["intensities"] == [1600, 1200, 1400, 400, 600]
    assert lab.api.get("/samples").json()["total"] == before


@pytest.mark.parametrize(
    ("data", "fields", "message"),
    [
        (b"", {}, "sample.csv"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), {}, "sample.csv"),
        (HEADERLESS, {"angles": "ten"}, "START:STOP:STEP"),
        (HEADERLESS, {"scale": "nan"}, "scale"),
        (HEADERLESS, {"weigthing": "log-normal"}, "weigthing: There is no such field"),
        (HEADERLESS, {"name": "a\0b"}, "name: Give one line"),
        (HEADERLESS, {"tags": "a\0b"}, "tags"),
    ],
    ids=range(7),
)
def test_an_unusable_upload_is_refused_with_its_cause(lab, data, fields, message):
    answer = lab.api.post("/samples", files={"file": ("sample.csv", data)}, data=fields)
    assert message in refusal(answer, 422)


def test_of_two_files_none_is_dropped_in_silence(lab, sample_file):
    files = [("file", (name, sample_file())) for name in ("a.csv", "b.csv")]
    assert "one file a request" in refusal(lab.api.post("/samples", files=files), 422)


def test_a_file_name_is_only_text(lab, sample_file):
    sample = lab.upload(sample_file(), "../../кровь; x=<b>.csv")
    assert sample["file_name"] == "кровь; x=<b>.csv"
    headers = lab.api.get(f"/samples/{sample['id']}/file").headers
    assert unquote(headers["content-disposition"]) == (
        "attachment; filename=\"______ x__b_.csv\"; filename*=UTF-8''кровь; x=_b_.csv"
    )
    assert headers["content-type"] == "application/octet-stream"
    assert headers["x-content-type-options"] == "nosniff"


def test_search_pages_and_tags(lab, sample_file):
    tag = uuid.uuid4().hex
    for name in ("Ärzte 100%", "a_b", "axb"):
        lab.upload(sample_file(2), name=name, tags=f'["{tag}"]')
    assert names(lab, tag=tag) == ["axb", "a_b", "Ärzte 100%"]
    assert names(lab, tag=tag, limit=1, offset=1) == ["a_b"]
    assert lab.api.get("/samples", params={"tag": tag, "limit": 1}).json()["total"] == 3
    assert names(lab, q=f"{tag.upper()} äRZ") == names(lab, tag=tag, q="%") == ["Ärzte 100%"]
    assert names(lab, tag=tag, q="_") == ["a_b"]
    assert names(lab, tag=tag, q="\\") == names(lab, tag=tag[:-1]) == []
    assert {"tag": tag, "samples": 3} in lab.api.get("/tags").json()["items"]


def test_renaming_tagging_and_deleting(lab, sample_file):
    path = f"/samples/{lab.upload(sample_file(2), name='old', tags='x,y')['id']}"
    name = uuid.uuid4().hex
    assert lab.api.patch(path, json={"name": name}).json()["tags"] == ["x", "y"]
    assert lab.api.patch(path, json={"tags": ["z", "x"]}).json()["tags"] == ["z", "x"]
    assert names(lab, q=name) == [name]
    assert "scale" in refusal(lab.api.patch(path, json={"scale": 2}), 422)
    assert lab.api.delete(path).status_code == 204
    for answer in (lab.api.get(path), lab.api.get(f"{path}/file"), lab.api.delete(path)):
        assert "no sample" in refusal(answer, 404)


def test_values_that_no_database_can_hold_are_refused(lab, sample_file):
    path = f"/samples/{lab.upload(sample_file(2))['id']}"
    as_json = {"Content-Type": "application/json"}
    for body in (r'{"name": "\ud800"}', r'{"\ud800": 1}', r'{"tags": ["\u0000"]}', "{", "[]"):
        refusal(lab.api.patch(path, content=body, headers=as_json), 422)
    for body in ("[" * 100_000, "9" * 5000):
        refusal(lab.api.patch(path, content=body, headers=as_json), 400)
    for query in ({"offset": 10**30}, {"limit": -1}, {"q": "\0"}, {"tag": "\0"}):
        refusal(lab.api.get("/samples", params=query), 422)
    for missing in ("/samples/%00", "/runs/%ED%A0%80", f"/batches/{'9' * 5000}", "/nothing"):
        refusal(lab.api.get(missing), 404)


def test_retries_with_one_idempotency_key_make_one_sample(lab, sample_file):
    key = uuid.uuid4().hex

    def upload(data, name=key):
        request = {"files": {"file": ("s.csv", data)}, "data": {"name": name}}
        return lab.api.post("/samples", headers={"Idempotency-Key": key}, **request)

    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(upload, [sample_file(300)] * 6))
    assert {(answer.status_code, answer.json()["id"]) for answer in answers} == {
        (201, answers[0].json()["id"])
    }
    assert "another file" in refusal(upload(sample_file(3)), 409)
    refusal(upload(sample_file(300), "another name"), 409)
    assert names(lab, q=key) == [key]
