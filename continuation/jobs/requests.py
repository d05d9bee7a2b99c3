"""One typed request for each analysis. The command line builds these, and an archive stores the one that made it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

import continuation as ct
from continuation.errors import InputError
from continuation.model.model import Model, feasible_start
from continuation.results import Result

Ranges = dict[str, tuple[float, float]]


class Request(BaseModel):
    """Checks the shape of a request. Each analysis checks the meaning, so that Python callers get the same checks."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    model: str
    set: dict[str, float] = {}
    start: dict[str, float] = {}
    box: Ranges = {}

    def run(self, model: Model) -> Result:
        """`model` is the one that the request names, as its text has it."""
        return self._analyse(model.replace(parameters=self.set, start=self.start, box=self.box))

    def _analyse(self, model: Model) -> Result:
        raise NotImplementedError

    def _check_unused_start(self, model: Model) -> None:
        if self.start:
            feasible_start(model, model.values)


class EquilibriaRequest(Request):
    command: Literal["equilibria"]

    def _analyse(self, model: Model) -> Result:
        self._check_unused_start(model)
        return ct.find_equilibria(model)


class DiagramRequest(Request):
    command: Literal["diagram"]
    vary: Ranges = {}
    at: dict[str, list[float]] = {}
    cycles: bool = True

    def _analyse(self, model: Model) -> Result:
        self._check_unused_start(model)
        return ct.trace_diagram(model, self.vary, at=self.at, cycles=self.cycles)


class SimulateRequest(Request):
    command: Literal["simulate"]
    until: float
    ramp: Ranges = {}
    rate: float | None = None
    pulses: list[tuple[str, float, float, float]] = []
    extinct: dict[str, float] = {}

    def _analyse(self, model: Model) -> Result:
        return ct.simulate(model, self.until, ramp=self.ramp, rate=self.rate, pulses=self.pulses, extinct=self.extinct)


class TippingRequest(Request):
    command: Literal["tipping"]
    ramp: Ranges = {}
    shape: str = "linear"

    def _analyse(self, model: Model) -> Result:
        return ct.find_critical_rates(model, self.ramp, shape=self.shape)


class ThresholdsRequest(Request):
    command: Literal["thresholds"]
    vary: Ranges = {}
    rates: list[float] = []

    def _analyse(self, model: Model) -> Result:
        return ct.compare_thresholds(model, self.vary, rates=self.rates)


class BasinsRequest(Request):
    command: Literal["basins"]
    grid: dict[str, tuple[float, float, int]]
    ramp: Ranges = {}
    rate: float | None = None

    def _analyse(self, model: Model) -> Result:
        return ct.map_basins(model, self.grid, ramp=self.ramp, rate=self.rate)


_ANY_REQUEST: TypeAdapter[Request] = TypeAdapter(
    Annotated[
        EquilibriaRequest | DiagramRequest | SimulateRequest | TippingRequest | ThresholdsRequest | BasinsRequest,
        Field(discriminator="command"),
    ]
)


def parse_request(entries: dict[str, Any]) -> Request:
    try:
        return _ANY_REQUEST.validate_python(entries)
    except ValidationError as error:
        first = error.errors()[0]
        place = " ".join(part for part in first["loc"][1:] if isinstance(part, str)) or "request"
        raise InputError(f"{place}: {first['msg']}.") from None
