"""The bifurcation diagram."""

from typing import Any, Literal

import continuation as ct
from continuation.jobs.reports import point_rows, rows
from continuation.jobs.requests import BaseRequest, Ranges
from continuation.jobs.summaries import Blocks, Cells
from continuation.model.model import Model
from continuation.results import Result

_MAX_BRANCHES = 12  # more than this are counted, not listed


class Request(BaseRequest):
    command: Literal["diagram"]
    vary: Ranges = {}
    at: dict[str, list[float]] = {}
    cycles: bool = True

    def _analyse(self, model: Model) -> Result:
        self._check_unused_start(model)
        return ct.trace_diagram(model, self.vary, at=self.at, cycles=self.cycles)


def report(result: Any) -> dict[str, Any]:
    return {
        "points": point_rows(result.points),
        "branches": rows(result.branches, "kind", "closed", "stop", "parameters", "state", "stable"),
        "at": rows(result.at, "kind", "parameters", "state", "stable", "eigenvalues", "observables"),
    }


def summary(result: Any) -> Blocks:
    yield Cells("Bifurcation points", result.points.cells())
    if len(result.branches) <= _MAX_BRANCHES:
        yield Cells("Branches", result.branches.cells())
    else:
        stable = sum(branch.stable.any() for branch in result.branches)
        yield f"{len(result.branches)} branches, of which {stable} are stable in part or whole."
    if result.request["at"]:
        yield Cells("Equilibria at the chosen values", result.at.cells())
