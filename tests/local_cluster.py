"""A real Dask scheduler and workers, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client

# With no host Dask listens on every interface, and with no dashboard it still opens that port.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class LocalCluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.dask("scheduler", "--port", "0", "--scheduler-file", str(file))
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline and self.scheduler.poll() is None
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def dask(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        environment = os.environ | {"CONTINUATION_THREADS": "1"}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count):
        workers = [self.dask("worker", self.address, "--nthreads", "1", "--no-nanny") for _ in range(count)]
        with Client(self.address) as client:
            client.wait_for_workers(sum(process.poll() is None for process in self.processes) - 1, timeout=120)
        return workers

    def chunks_computed(self):
        with Client(self.address) as client:
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@contextmanager
def started(folder):
    cluster = LocalCluster(folder)
    try:
        cluster.start()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
