import io
import zipfile

import httpx
import openpyxl
import pytest

from tests.app.api.problems import refusal
from tests.app.servers import environment

LIMITS = {
    "MAX_UPLOAD_MB": 1,
    "MAX_CELLS": 50,
    "MAX_CHARACTERIZE_MB": 0.5,
    "MAX_CHARACTERIZE_CELLS": 5,
    "MAX_UNPACKED_MB": 2,
    "MAX_LIBRARY_MB": 0.1,
    "MAX_BATCH_SAMPLES": 1,
}


@pytest.fixture(params=["sqlite", "postgresql"])
def guarded(request, shared_server):
    """A server as it stands behind a proxy, with low limits."""
    return shared_server(request.param, ALLOWED_HOSTS="lab.example", WORKER="false", **LIMITS)


@pytest.fixture
def stranger(guarded):
    with httpx.Client(base_url=guarded.api.base_url, timeout=120, trust_env=False) as client:
        yield client


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.rebound.example:8000"},
        {"Host": "rebound.example@localhost"},
        {"Host": "[::1"},
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
    ids=str,
)
def test_other_sites_cannot_use_a_loopback_server(lab, sample_file, headers):
    refusal(lab.api.get("/samples", headers=headers), 403)
    refusal(lab.api.post("/samples", files={"file": sample_file(2)}, headers=headers), 403)


def test_the_server_s_own_pages_can(lab):
    for host in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert lab.api.get("/samples", headers=headers).status_code == 200
    assert lab.api.get(lab.url, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


def test_a_public_address_needs_a_key_to_start(cli, tmp_path):
    arguments = ["serve", "--host", "0.0.0.0", "--port", "0"]
    done = cli(*arguments, status=1, env=environment(tmp_path), timeout=120)
    assert "discocyte keys create" in done.stderr


def test_every_route_with_data_needs_a_key(guarded, stranger):
    for path, methods in stranger.get(f"{guarded.url}/openapi.json").json()["paths"].items():
        for method in methods:
            answer = stranger.request(method, guarded.url + path)
            assert (answer.status_code != 401) == (path in ("/healthz", "/api/v1/session")), path
    answer = stranger.get("/samples", headers={"Authorization": f"Bearer {guarded.key}x"})
    assert "valid key" in refusal(answer, 401)
    assert answer.headers["www-authenticate"] == "Bearer"
    assert guarded.api.get("/samples", headers={"Host": "LAB.example:443"}).status_code == 200
    refusal(guarded.api.get("/samples", headers={"Host": "other.example"}), 403)


def test_a_read_only_key_reads_until_it_is_revoked(guarded, stranger, sample_file):
    sample = guarded.upload(sample_file(2))
    key = guarded.create_key("viewer", read_only=True)
    bearer, path = {"Authorization": f"Bearer {key}"}, f"/samples/{sample['id']}"
    assert stranger.get(path, headers=bearer).status_code == 200
    assert stranger.post("/preview", files={"file": sample_file(2)}, headers=bearer).is_success
    changes = [("DELETE", path), ("PATCH", path), ("POST", f"{path}/runs"), ("POST", "/libraries")]
    for method, target in changes:
        assert "read-only" in refusal(stranger.request(method, target, headers=bearer), 403)
    assert stranger.post("/session", json={"key": key}).json()["read_only"]
    refusal(stranger.delete(path), 403)

    guarded.keys("revoke", "viewer")
    refusal(stranger.get(path), 401)
    refusal(stranger.get(path, headers=bearer), 401)
    listing = guarded.keys("list")
    assert "viewer" in listing
    assert key not in listing + guarded.log


def test_a_sign_in_keeps_the_key_from_scripts_and_ends_on_the_server(guarded, stranger):
    assert not stranger.get("/session").json()["signed_in"]
    refusal(stranger.post("/session", json={"key": "guess"}), 401)
    cookie = stranger.post("/session", json={"key": guarded.key}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and guarded.key not in cookie
    assert stranger.get("/samples").status_code == 200
    refusal(stranger.get("/samples", headers={"Origin": "http://127.0.0.1:1"}), 403)
    stranger.delete("/session")
    refusal(stranger.get("/samples", headers={"Cookie": cookie.partition(";")[0]}), 401)

    proxied = {"Host": "lab.example", "Origin": "https://lab.example"}
    answer = stranger.post("/session", json={"key": guarded.key}, headers=proxied)
    assert "Secure" in answer.headers["set-cookie"]


def test_keys_are_stored_only_as_hashes(cli, tmp_path):
    key = cli("keys", "create", "robot", env=environment(tmp_path)).stdout.strip()
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").iterdir())
    assert b"robot" in stored
    assert key.encode() not in stored
    assert "exists" in cli("keys", "create", "robot", status=1, env=environment(tmp_path)).stderr
    assert "No valid key" in cli("keys", "revoke", "x", status=1, env=environment(tmp_path)).stderr


def test_too_many_bytes_are_refused_whether_stated_or_chunked(guarded):
    for path in (
        "/samples",
        "/preview",
        "/characterize",
        "/libraries",
        "/calibrations",
        "/batches",
    ):
        assert "limit" in refusal(guarded.api.post(path, files={"file": bytes(3 * 2**20)}), 413)
    request = guarded.api.build_request("POST", "/samples", files={"file": bytes(3 * 2**20)})
    media_type = {"Content-Type": request.headers["content-type"]}
    for path in ("/samples", "/characterize"):
        refusal(guarded.api.post(path, content=iter([request.read()]), headers=media_type), 413)
    for path, size in (("/samples", 2**20 + 1), ("/libraries", 2**17)):
        refusal(guarded.api.post(path, files={"file": b"1" * size}), 413)


def test_too_many_cells_or_samples_are_refused(guarded, sample_file):
    for _ in range(2):
        guarded.upload(sample_file(50))
    assert "of 50" in refusal(guarded.api.post("/samples", files={"file": sample_file(51)}), 413)
    assert "of 5" in refusal(guarded.api.post("/characterize", files={"file": sample_file(6)}), 413)
    patterns = {"angles_deg": [10, 20], "patterns": [[1, 2]] * 6}
    assert "of 5" in refusal(guarded.api.post("/characterize", json=patterns), 413)
    assert "at most" in refusal(guarded.api.post("/batches", json={"all": True}), 413)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(guarded):
    plain, padded = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(padded, "w", zipfile.ZIP_DEFLATED) as to:
        for name in source.namelist():
            to.writestr(name, source.read(name) + b" " * (3 * 2**20 if "sheet1" in name else 0))
    answer = guarded.api.post("/samples", files={"file": ("big.xlsx", padded.getvalue())})
    assert "big.xlsx" in refusal(answer, 413)
