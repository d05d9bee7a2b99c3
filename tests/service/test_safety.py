"""Who may use the server, and what a request can never reach."""

import http.client
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from running_server import TOKEN

from continuation.service.settings import MAX_BODY, MAX_UPLOAD

STORED = Path(__file__).parents[1] / "archive" / "stored" / "version-1"
MODEL = '[states]\nx = [0, 1]\n[equations]\nx = "0.5 - x"\n'


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--host", "::"], "needs a token"),
        (["--host", ""], "needs a token"),
        (["--token", "short"], "at least 16"),
        (["--max-seconds", "nan"], "--max-seconds"),
        (["--scheduler", "no address"], "scheduler"),
    ],
)
def test_it_refuses_to_start(shell, monkeypatch, options, cause):
    monkeypatch.delenv("CONTINUATION_TOKEN", raising=False)
    done = shell("serve", "--port", "0", *options, timeout=60)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert not list(shell.folder.iterdir())


def test_a_port_or_a_folder_in_use(server, shell):
    port = server.url.rpartition(":")[2]
    assert f"cannot listen on 127.0.0.1, port {port}" in shell("serve", "--port", port, timeout=60).stderr
    assert "another server is using" in shell("serve", "--port", "0", "--data", server.data, timeout=60).stderr


def test_without_the_extra_it_says_what_to_install():
    program = "import sys; sys.modules['fastapi'] = None; from continuation.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "serve"], capture_output=True, text=True, timeout=60)
    assert (done.returncode, "pip install '.[service]'" in done.stderr.replace('"', "'")) == (2, True)


@pytest.mark.parametrize(
    ("headers", "field"),
    [
        ({"Host": "localhost:9"}, None),
        ({"Host": "[::1]:9"}, None),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, None),
        ({"Host": "other.invalid"}, "Host"),
        ({"Host": "localhost.other.invalid"}, "Host"),
        ({"Host": "other.invalid", "Origin": "http://other.invalid"}, "Host"),
        ({"Origin": "http://other.invalid"}, "Origin"),
        ({"Origin": "http://127.0.0.1:9"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
    ],
)
def test_host_and_origin(server, headers, field):
    for method, path in (("GET", "/"), ("GET", "/api/jobs"), ("POST", "/api/jobs")):
        answer = server.http.request(method, path, headers=headers)
        assert (answer.json()["field"] if answer.status_code == 403 else None) == field


def test_the_token_guards_all_but_the_files_of_the_page(locked):
    for path in ("/api/models", "/api/jobs", "/openapi.json", "/page/jobs/0"):
        for given in ({}, {"Authorization": f"Bearer {TOKEN}x"}, {"Authorization": TOKEN}):
            assert locked.http.get(path, headers=given).status_code == 401
    assert locked.http.post("/api/archives", content=b"").status_code == 401
    assert locked.http.get("/").status_code == 200
    right = {"Authorization": f"Bearer {TOKEN}"}
    assert locked.http.get("/api/jobs", headers=right).json().keys() == {"jobs"}
    assert locked.http.get("/api/jobs", headers=right | {"Host": "lab.invalid"}).status_code == 200


def test_a_request_cannot_name_a_file(server):
    folder = server.data.parent  # the server's current folder
    (folder / "private.toml").write_text(MODEL)
    (folder / "private.ode").write_text("par hidden=1\n")
    for model in (str(folder / "private.toml"), "private.toml", "private", "../private.toml", {"path": "private.toml"}):
        answer = server.post({"command": "equilibria", "model": model})
        assert (answer.status_code, answer.json()["field"]) == (422, "model")
        assert "mean 'private" not in answer.text
    for line in ("#include private.ode", "table w private.ode"):
        answer = server.http.post("/api/models", json={"text": f"{line}\nx'=hidden-x\n"})
        assert (answer.status_code, answer.json()["line"]) == (422, 1)
    for field in ("out", "scheduler", "checkpoint"):
        assert server.post({"command": "equilibria", "model": "reef-feedback", field: "x"}).json()["field"] == field
    for path in ("/static/%2e%2e/server.py", "/api/jobs/%2e%2e/archive", "/static/%00"):
        assert server.http.get(path).status_code == 404


def test_a_request_cannot_supply_python(server):
    text = MODEL.replace("0.5 - x", "open('made', 'w').close()")
    assert server.post({"command": "equilibria", "model": {"text": text}}).status_code == 422
    assert not (server.data.parent / "made").exists()


def test_an_upload_cannot_read_another_file(server, tmp_path):
    path = tmp_path / "linked.h5"
    path.write_bytes((STORED / "equilibria.h5").read_bytes())
    with h5py.File(path, "a") as file:
        del file["model"]
        file["model"] = h5py.ExternalLink(str(STORED / "diagram.h5"), "/model")
    answer = server.http.post("/api/archives", content=path.read_bytes())
    assert (answer.status_code, "link" in answer.json()["detail"]) == (422, True)


@pytest.mark.parametrize(("path", "limit"), [("/api/jobs", MAX_BODY), ("/api/archives", MAX_UPLOAD)])
def test_a_body_past_the_limit_is_refused_unread(server, path, limit):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)
    connection.request("POST", path, headers={"Content-Length": str(limit + 1)})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_body_of_undeclared_length_is_limited_too(server):
    pieces = (b" " * (MAX_BODY // 4) for _ in range(5))
    assert server.http.post("/api/jobs", content=pieces).status_code == 413
