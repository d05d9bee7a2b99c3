"""200 jobs from 20 clients at once, on loopback: none may be lost or wrong, and memory must stay flat."""

import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from running_server import Server

JOBS, CLIENTS = int(sys.argv[1]) if sys.argv[1:] else 200, 20
MOST_GROWTH = 1.05  # of the memory of all processes, from the second quarter of the jobs to the last
FOLD = 0.295846827921284  # the total mortality, mu + f, at the reef's fold


def client(server: Server, number: int, memory: list[int]) -> bool:
    """Each job is different, so none is reused, and each has an answer of its own to check."""
    mortality = 0.02 + 0.05 * number / JOBS
    request = {"command": "diagram", "model": "reef-feedback", "set": {"mu": mortality}}
    while (answer := server.post(request)).status_code == 429:
        time.sleep(float(answer.headers["retry-after"]))
    job = server.ended(answer.raise_for_status().json()["id"])
    memory.append(sum(each.memory_info().rss for each in [psutil.Process(server.process.pid), *server.workers()]))
    return job["status"] == "done" and abs(job["result"]["points"][-1]["parameters"]["f"] + mortality - FOLD) < 1e-9


def main() -> int:
    memory: list[int] = []
    # The queue is shorter than the number of clients, so some are turned away and come back.
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "data"), "--max-queue", "10") as server:
        began = time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as clients:
            right = sum(clients.map(lambda number: client(server, number, memory), range(JOBS)))
        seconds = time.perf_counter() - began
        listed = len(server.http.get("/api/jobs").json()["jobs"])
    early, late = (statistics.median(memory[JOBS * quarter // 4 :][: JOBS // 4]) / 1e6 for quarter in (1, 3))
    print(f"{right} of {JOBS} jobs right and {listed} listed, from {CLIENTS} clients in {seconds:.0f} s")
    print(f"memory: {early:.0f} MB, then {late:.0f} MB; ratio {late / early:.3f} (at most {MOST_GROWTH})")
    return int(not right == listed == JOBS or late / early > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
