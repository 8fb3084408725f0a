"""However much is wrong with a body, little is built to say so, and the first errors are those that pydantic gives."""

import threading
from typing import Annotated

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from app.api import bodies
from app.api.routes import ROUTERS
from app.fields import Input, field_problem
from app.problems.dispatch import ProblemDocument
from tests.city import at_km, refused

UNKNOWN = {f"x{number}": 0 for number in range(3000)}


def nested(base):
    class Leaf(base):
        number: int
        tags: Annotated[list[int], Field(min_length=2, max_length=5)] | None = None

    class Tree(base):
        leaves: list[Leaf]
        rows: list[list[int]] = []

    return Tree


class Plain(BaseModel):
    model_config = Input.model_config


def outcome(kind, document):
    try:
        return kind.model_validate(document).model_dump()
    except ValidationError as error:
        return [field_problem(each) for each in error.errors()][:20]


BOUNDED, PLAIN = nested(Input), nested(Plain)
NUMBERS = st.lists(st.sampled_from([1, 2, 3, "{x}"]), max_size=5)
LEAVES = st.builds(
    lambda own, unknown: dict(list(UNKNOWN.items())[:unknown]) | own,
    st.fixed_dictionaries({}, optional={"number": st.sampled_from([1, None]), "tags": NUMBERS}),
    st.sampled_from([0, 0, 0, 1, 40]),
)


@settings(max_examples=100, deadline=None)
@given(st.lists(LEAVES, max_size=30), st.lists(NUMBERS))
def test_the_first_errors_are_pydantics_own(leaves, rows):
    document = {"leaves": leaves, "rows": rows}
    assert outcome(BOUNDED, document) == outcome(PLAIN, document)


@pytest.mark.parametrize("document", [{"stations": [{}] * 100_000}, UNKNOWN, {"vehicles": [UNKNOWN] * 100}])
def test_few_errors_are_built(document):
    with pytest.raises(ValidationError) as raised:
        ProblemDocument.model_validate(document)
    assert 20 <= raised.value.error_count() < 50


def unbounded(schema, path):
    """Where a core schema could still build any number of errors."""
    if isinstance(schema, dict):
        kind = schema.get("type")
        if kind == "model" and not issubclass(schema["cls"], Input):
            yield f"{path}: {schema['cls'].__name__} is no Input"
        if kind in ("list", "set", "dict") and not schema.get("fail_fast"):
            yield f"{path}: a {kind}"
        schema = [value for name, value in schema.items() if name not in ("metadata", "serialization", "default")]
    for part in schema if isinstance(schema, list | tuple) else ():
        yield from unbounded(part, path)


def test_every_route_is_covered():
    routes = [route for router in ROUTERS for route in router.routes if route.body_field]
    schemas = {route.name: TypeAdapter(route.body_field.field_info.annotation).core_schema for route in routes}

    assert len(schemas) > 30
    assert [found for name, schema in schemas.items() for found in unbounded(schema, name)] == []
    assert list(unbounded(PLAIN.__pydantic_core_schema__, "plain"))


def test_a_large_body_is_checked_off_the_event_loop(api, monkeypatch):
    threads, check = [], bodies._checked
    monkeypatch.setattr(bodies, "_checked", lambda *given: threads.append(threading.current_thread()) or check(*given))

    problem = refused(api.post("/v1/solve/dispatch", json={"wait_cost": 1, "stations": [{}] * 100_000}), 422)

    assert [error["field"] for error in problem["errors"][-2:]] == ["stations[9].id", "stations[9].ready"]
    assert [thread.name for thread in threads] == ["bodies_0"]


def test_millions_of_values_are_refused_unparsed(api):
    body = b'{"stations": [' + b"{}," * 5_000_000  # were it parsed, it would be refused as no JSON
    assert "2,500,000" in refused(api.post("/v1/solve/dispatch", content=body), 413)["detail"]


def test_telemetry_keeps_the_good_readings_among_many_bad(city):
    city.vehicle("taxi")
    good = {"id": "taxi", "at": city.time(), **at_km(3)}

    receipt = city.post("/telemetry", vehicles=[*[good | UNKNOWN] * 150, good])

    assert (receipt["accepted"], receipt["rejected_count"], len(receipt["rejected"])) == (1, 150, 100)
    assert receipt["rejected"][99]["field"] == "vehicles[99].x0"
