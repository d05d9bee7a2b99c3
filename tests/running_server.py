"""A real `continuation serve` on loopback, for tests and benchmarks."""

import contextlib
import re
import subprocess
import time
from pathlib import Path

import httpx
import psutil
from processes import COMMAND

PATIENCE = 300  # seconds: room for the first compilation on a busy machine
TOKEN = "a-token-for-the-tests"
CHROMIUM_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
# Many minutes of work, of which a test uses a moment.
LONG = {
    "command": "basins",
    "model": "reef-feedback",
    "grid": {"H": [0.01, 1.85, 2000], "C": [0.01, 0.6, 2000]},
    "ramp": {"f": [0, 0.2]},
    "rate": 1e-4,
}


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Server:
    def __init__(self, data, *options):
        self.data = Path(data)
        command = [*COMMAND, "serve", "--port", "0", "--data", data, *options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=self.data.parent)
        printed = re.search(r"http://127\.0\.0\.1:\d+", self.process.stdout.readline())
        assert printed, "the server did not start"
        self.url = printed[0]
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        workers = self.workers() if self.process.poll() is None else []
        self.http.close()
        self.process.terminate()
        self.process.wait(PATIENCE)
        self.process.stdout.close()
        for worker in workers:
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.kill()

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def post(self, request):
        return self.http.post("/api/jobs", json=request)

    def submit(self, request):
        answer = self.post(request)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def job(self, job, wait=0):
        answer = self.http.get(f"/api/jobs/{job}", params={"wait": wait})
        assert answer.status_code == 200, answer.text
        return answer.json()

    def ended(self, job):
        return eventually(lambda: (found := self.job(job, 5))["status"] not in ("queued", "running") and found)

    def run(self, request):
        job = self.ended(self.submit(request))
        assert job["status"] == "done", job["error"]
        return job
