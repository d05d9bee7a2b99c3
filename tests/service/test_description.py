"""Requests generated from the OpenAPI description get no 5xx, and answers fit the description."""

from urllib.parse import quote

import jsonschema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema

from continuation.jobs.analyses import COMMANDS

SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
NAMES = ["f", "mu", "H", "C", "ramp.target"]


@pytest.fixture(scope="module")
def description(server):
    return server.http.get("/openapi.json").json()


def whole(description, schema):
    return schema | {"components": description["components"]}


def with_real_names(schema):
    """Random names are all unknown to a model, so those requests would never get past the first check."""
    if not isinstance(schema, dict):
        return [with_real_names(part) for part in schema] if isinstance(schema, list) else schema
    # hypothesis-jsonschema knows an earlier draft, which spells a tuple differently.
    mended = {"items" if key == "prefixItems" else key: with_real_names(part) for key, part in schema.items()}
    if isinstance(schema.get("additionalProperties"), dict):
        mended |= {"propertyNames": {"enum": NAMES}, "maxProperties": 1}
    return mended


def check(description, operation, answer):
    assert answer.status_code < 500, answer.text
    documented = operation["responses"][str(answer.status_code) if answer.is_success else "4XX"]["content"]
    if schema := documented[answer.headers["content-type"].partition(";")[0]].get("schema"):
        jsonschema.Draft202012Validator(whole(description, schema)).validate(answer.json())


def test_every_analysis_is_described(description):
    assert set(description["components"]["schemas"]["Request"]["discriminator"]["mapping"]) == set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_generated_requests(server, description, command):
    schema = description["components"]["schemas"][f"{command.capitalize()}Request"]
    on_reef = with_real_names(schema | {"properties": schema["properties"] | {"model": {"const": "reef-feedback"}}})

    @settings(SEEDED, max_examples=20)
    @given(from_schema(whole(description, schema)) | from_schema(whole(description, on_reef)))
    def send(request):
        answer = server.post(request)
        check(description, description["paths"]["/api/jobs"]["post"], answer)
        if answer.is_success:
            job = server.http.delete(answer.headers["location"]).json()
            assert "fault in the program" not in (job["error"] or "")

    send()


def test_generated_calls_of_every_route(server, description):
    finished = server.run({"command": "equilibria", "model": "reef-no-feedback"})["id"]
    anything = st.text(max_size=8)

    @settings(SEEDED, max_examples=8)
    @given(st.data())
    def send(path, method, operation, data):
        job = data.draw(st.sampled_from([finished, "0"]) | anything.map(lambda text: "x" + quote(text.strip("/"), "")))
        query = {
            parameter["name"]: data.draw(from_schema(parameter["schema"]) | anything)
            for parameter in operation.get("parameters", ())
            if parameter["in"] == "query" and data.draw(st.booleans())
        }
        body = {}
        for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
            if media_type == "application/json":
                body = {"json": data.draw(from_schema(whole(description, content["schema"])) | from_schema({}))}
            else:
                body = {"content": data.draw(st.binary().map(b"\x89HDF\r\n\x1a\n".__add__))}
        answer = server.http.request(method, path.format(id=job), params=query, **body)
        check(description, operation, answer)
        if answer.status_code == 202:
            server.http.delete(answer.headers["location"])

    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            send(path, method, operation)
