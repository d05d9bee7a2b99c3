"""Where trajectories end, over a grid."""

from typing import Any, Literal

import continuation as ct
from continuation.jobs.reports import pick, rows
from continuation.jobs.requests import BaseRequest, Ranges
from continuation.jobs.summaries import Blocks, Cells
from continuation.model.model import Model
from continuation.results import Result

_OTHER_FATES = ("escaped", "undecided", "failed", "infeasible")


class Request(BaseRequest):
    command: Literal["basins"]
    grid: dict[str, tuple[float, float, int]]
    ramp: Ranges = {}
    rate: float | None = None

    def _analyse(self, model: Model) -> Result:
        return ct.map_basins(model, self.grid, ramp=self.ramp, rate=self.rate)


def report(result: Any) -> dict[str, Any]:
    attractors = rows(result.attractors, "kind", "state", "parameters", "count", "stable")
    return {"attractors": attractors} | pick(result, *_OTHER_FATES)


def summary(result: Any) -> Blocks:
    yield Cells(f"Attractors of {result.fates.size:,} starts", result.attractors.cells())
    yield ", ".join(f"{key} {getattr(result, key):,}" for key in _OTHER_FATES)
