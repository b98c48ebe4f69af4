"""The commands of docs/service.md and docker-compose.yml, run directly and not in containers."""

import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

import discocyte
from tests.app.servers import Process, Server, serve

ROOT = Path(__file__).parents[3]
COMPOSE = (ROOT / "docker-compose.yml").read_text()


def documented_command(marker):
    """The one line of the manual that ends in this comment."""
    manual = (ROOT / "docs" / "service.md").read_text(encoding="utf-8")
    [line] = re.findall(rf"^(.+?) +# {marker}$", manual, re.MULTILINE)
    return line


def test_a_backup_of_a_running_service_restores_everything(lab, request, sample_file, tmp_path):
    library = discocyte.open_library("sphere").path.read_bytes()
    lab.api.post("/libraries", files={"file": ("backed-up.sqlite", library)}).raise_for_status()
    sample = lab.upload(sample_file(), tags="кровь")
    run = lab.run(sample, method="nearest", library="backed-up")
    env = lab.env | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), lab.env["PATH"]])}
    # The places restored to are awkward ones, which the service must take as they are.
    if "DISCOCYTE_DATABASE_URL" in env:
        postgres = request.getfixturevalue("postgres")
        env["PATH"] = os.pathsep.join([str(postgres.programs), env["PATH"]])
        kind, target = "PostgreSQL", {"DATABASE_URL": postgres.new_database("SQL_ASCII")}
    else:
        kind, target = "SQLite", {"DATA_DIR": tmp_path / "Müller's 100%25 lab?#"}
    restored_env = env | {f"DISCOCYTE_{name}": str(value) for name, value in target.items()}
    for step, variables in (("back up", env), ("restore", restored_env)):
        command = documented_command(f"{step} {kind}")
        subprocess.run(command, shell=True, check=True, cwd=tmp_path, env=variables)

    with serve(tmp_path, **target) as restored:
        of_sample, of_run = f"/samples/{sample['id']}", f"/runs/{run['id']}"
        for path in (of_sample, f"{of_sample}/file", of_run, f"{of_run}/cells?format=csv"):
            assert restored.api.get(path).content == lab.api.get(path).content
        again = restored.run(sample, method="nearest", library="backed-up")
        assert again["summary"] == run["summary"]


def services(**variables):
    """The services of the Compose file, with its variables filled in as Compose does."""

    def value(match):
        name, kind, default = match.groups()
        return variables[name] if kind == "?" else variables.get(name, default)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, COMPOSE))["services"]


def test_the_containers_have_no_default_password_and_no_root():
    assert set(re.findall(r"PASSWORD: (.{0,21})", COMPOSE)) == {"${POSTGRES_PASSWORD:?"}
    assert "ports" not in services(POSTGRES_PASSWORD="x")["db"]
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_the_compose_services_work_together(cli, postgres, sample_file, tmp_path, monkeypatch):
    defined = services(POSTGRES_PASSWORD=postgres.password, RANKS="2", LIBRARY_SIZE="20")
    api, worker, library = (defined[name] for name in ("api", "worker", "library"))
    database = postgres.new_database().rpartition("@")[2]
    url = api["environment"]["DISCOCYTE_DATABASE_URL"].replace("db:5432/discocyte", database)
    monkeypatch.setenv("PGPASSWORD", api["environment"]["PGPASSWORD"])
    assert worker["environment"] == api["environment"]

    assert library["entrypoint"] == ["mpiexec", "-n", "2", "discocyte"]
    cli(*(part.replace("/libraries", str(tmp_path)) for part in library["command"]), ranks=2)

    second = Process(tmp_path / "worker", worker["command"], {"DATABASE_URL": url})
    try:
        key = cli("keys", "create", "admin", env=second.env).stdout.strip()
        command = [part.replace("8000", "0") for part in api["command"]]
        server = Server(tmp_path / "api", command, {"DATABASE_URL": url, "WORKER": "false"})
        try:
            server.wait_until_ready()
            probe = api["healthcheck"]["test"][-1].replace("http://127.0.0.1:8000", server.url)
            subprocess.run([sys.executable, "-c", probe], check=True)
            assert server.api.get("/samples").status_code == 401
            server.api.headers.update({"Authorization": f"Bearer {key}", "Host": "lab-server:8000"})
            files = {"file": ("lab.sqlite", (tmp_path / "lab.sqlite").read_bytes())}
            assert server.api.post("/libraries", files=files).json()["size"] == 20
            run = server.run(server.upload(sample_file()), library="lab")
            assert (run["state"], run["summary"]["library"]) == ("done", "lab")
        finally:
            assert server.stop() == 0
    finally:
        assert second.stop() == 0
