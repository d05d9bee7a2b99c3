"""How the service says no: an HTTP status, the cause, and the field and line at fault."""

import json
import re
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.responses import Response

_HEADERS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.TOO_MANY_REQUESTS: {"Retry-After": "1"},
}


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, detail: str, field: str | None = None, line: int | None = None) -> None:
        named = field is None or re.match(rf"{re.escape(field)}\b", detail)
        self.detail = detail if named else f"{field}: {detail}"
        self.status, self.field, self.line = status, field, line

    def response(self) -> Response:
        body = {"detail": self.detail, "field": self.field, "line": self.line}
        return Response(json.dumps(body), self.status, _HEADERS.get(self.status), "application/json")


def unprocessable(detail: str, field: str | None = None, line: int | None = None) -> Refusal:
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, detail, field, line)


def disk_failure(error: Exception) -> Refusal:
    cause = getattr(error, "strerror", None) or error  # without the path
    return Refusal(HTTPStatus.INSUFFICIENT_STORAGE, f"the server cannot use its disk: {cause}.")


def field_at_fault(message: str, entries: Mapping[str, Any]) -> str | None:
    """The field that a message of the library is about.

    The library also speaks to Python callers, so it may name an argument, or only quote the name that it did not know.
    """
    words = re.findall(r"\w+", message.partition(". ")[0])  # what follows is advice
    fields = {name.removesuffix("s"): name for name in entries if name not in ("command", "model")}
    mentioned = [fields[stem] for word in words if (stem := word.removesuffix("s")) in fields]
    if mentioned and mentioned[0].startswith(words[0]):
        return mentioned[0]
    # What `set`, `start` and `box` hold is checked apart, and may repeat a name that another field misuses.
    own = [name for name in fields.values() if name not in ("set", "start", "box")]
    subject = re.search(r"'([^']*)'|(\w+) = ", message)
    holders = [name for name in own if subject and json.dumps(subject[1] or subject[2]) in json.dumps(entries[name])]
    return next(iter(holders + mentioned), None)
