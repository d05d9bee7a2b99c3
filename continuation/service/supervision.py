"""The server's side of one worker: start it, give it a task, and kill it when it passes a limit."""

import asyncio
import json
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from continuation.service.refusals import Refusal, unprocessable
from continuation.service.settings import MEGABYTE, TOKEN_VARIABLE

_WATCH_INTERVAL = 0.1  # seconds between looks at the clock and at the worker's memory
_START_SECONDS = 120
_DROP_SECONDS = 2  # for a task to stop by itself, which keeps the worker warm
_WORN = 0.75  # of the memory limit: compiled models pile up, so a worker that idles above this is replaced
_LONGEST_ANSWER = 64 * MEGABYTE


class Worker:
    """Does one task at a time. A process that is lost is replaced, so the next task never notices."""

    def __init__(self, max_memory: int) -> None:
        self._max_memory = max_memory
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._drop_by = math.inf

    async def warm(self) -> None:
        async with self._turn:
            with suppress(Refusal):  # the next task tries again, and reports it
                await self._ready()

    async def ask(
        self, task: str, seconds: float, on_progress: Callable[[str, float], None] = lambda *_: None, **arguments: Any
    ) -> Any:
        """What the function of this name in `tasks` returns. What it raises comes back as a Refusal."""
        async with self._turn:
            self._drop_by = math.inf
            process = await self._ready()
            if self._drop_by < math.inf:
                return None
            _send(process, json.dumps({"task": task, "seconds": seconds, "arguments": arguments}))
            answer = await self._answer(process, seconds, on_progress)
            if _memory(process) > _WORN * self._max_memory:
                await self.stop()
        if "refusal" in answer:
            raise Refusal(**answer["refusal"])
        return answer["value"]

    def drop(self) -> None:
        """Give up the present task."""
        self._drop_by = time.monotonic() + _DROP_SECONDS
        if self._process:
            _send(self._process, "")

    async def stop(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _ready(self) -> asyncio.subprocess.Process:
        if self._process and _memory(self._process):
            return self._process
        await self.stop()
        try:
            # -P keeps the current folder off the path. In a session of its own, Ctrl-C does not reach the worker.
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "continuation.service.worker"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env={name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE},
                limit=_LONGEST_ANSWER,
                start_new_session=True,
            )
        except OSError as error:
            raise unprocessable(f"no worker process could be started: {error.strerror}.") from None
        self._process = process
        await self._answer(process, _START_SECONDS, None)
        return process

    async def _answer(
        self, process: asyncio.subprocess.Process, seconds: float, on_progress: Callable[[str, float], None] | None
    ) -> dict[str, Any]:
        """Without `on_progress`, the worker is starting, and has no task to drop."""
        assert process.stdout
        deadline = time.monotonic() + seconds
        try:
            while time.monotonic() < min(deadline, self._drop_by if on_progress else math.inf):
                if _memory(process) > self._max_memory:
                    raise unprocessable(
                        f"the work passed the server's memory limit of {self._max_memory / MEGABYTE:g} MB."
                    )
                try:
                    async with asyncio.timeout(_WATCH_INTERVAL):
                        line = await process.stdout.readline()
                except TimeoutError:
                    continue
                if not line.endswith(b"\n"):
                    code = await process.wait()
                    cause = f"signal {-code}" if code < 0 else f"status {code}"
                    raise unprocessable(f"the worker process died, with {cause}. Other jobs are not affected.")
                if "progress" not in (message := json.loads(line)):
                    return dict(message)
                if on_progress:
                    on_progress(*message["progress"])
            raise unprocessable(f"the work passed the server's time limit of {seconds:g} s.")
        except BaseException:  # whatever it is doing, its next answer would go to the wrong task
            await self.stop()
            raise


def _send(process: asyncio.subprocess.Process, line: str) -> None:
    assert process.stdin
    process.stdin.write(f"{line}\n".encode())


def _memory(process: asyncio.subprocess.Process) -> int:
    """Resident bytes: none once the process is dead, even if nobody has noticed yet."""
    try:
        return 0 if process.returncode is not None else int(psutil.Process(process.pid).memory_info().rss)
    except psutil.Error:
        return 0
