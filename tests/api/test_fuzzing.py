"""Schemathesis over the whole OpenAPI document: no 5xx, and no answer outside its schema.

Generated ids would all be unknown, so most calls are pointed at things that exist. `make soak` tries far more cases.
"""

import copy
import os
import random
from contextlib import ExitStack
from unittest import SkipTest

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.city import City, ok
from tests.lived_in import live_in
from tests.processes import run, serving

CASES = int(os.environ.get("FUZZ_CASES", "3"))  # for each operation, of valid input and again of invalid
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
PARTS = ("path_parameters", "query", "headers", "body")
NAMED = {
    "station": ["near", "far", "cabinet"],
    "vehicle": ["done", "driving", "lost"],
    "battery": ["far-1", "lent-0"],
    "model": ["std"],
    "zone": ["centre"],
    "closure": ["works"],
    "window": ["check"],
}
SERVER_NAMED = {
    "request": "/swap-requests",
    "tick": "/ticks",
    "swap": "/swaps",
    "lease": "/leases",
    "webhook": "/webhooks",
}


class Fuzzer:
    def __init__(self, api):
        self.api, self.random, self.failures = api, random.Random(0), {}
        self.rebuild()

    def rebuild(self):
        self.api.delete("/v1/networks/city?force=true")
        self.city = City(self.api)
        live_in(self.city)
        self.known = NAMED | {
            name: [item["id"] for item in self.city.items(path)] for name, path in SERVER_NAMED.items()
        }
        self.known |= {"network": ["city"], "battery_model": ["std"], "battery_models": [["std"]]}

    def aim(self, values):
        """Put real ids in, wait for nothing, and name no host but this one."""
        for name, value in values.items() if isinstance(values, dict) else enumerate(values):
            if name == "url":
                values[name] = "http://127.0.0.1:9/"
            elif name == "wait_seconds":
                values[name] = 0
            elif self.known.get(name) and (name == "network" or self.random.random() < 0.8):
                values[name] = self.random.choice(self.known[name])
            elif isinstance(value, dict | list):
                self.aim(value)

    def try_case(self, generated):
        parts = {name: getattr(generated, name) for name in PARTS}
        parts |= {name: copy.deepcopy(part) for name, part in parts.items() if isinstance(part, dict | list)}
        case = generated.operation.Case(method=generated.method, media_type=generated.media_type, **parts)
        for values in (case.path_parameters, case.query, case.body):
            if isinstance(values, dict | list):
                self.aim(values)
        if case.path.endswith("/stream"):
            case.query = {**(case.query or {}), "seconds": 0}
        headers = {"Authorization": self.api.headers["authorization"]}
        response = case.call(str(self.api.base_url), headers=headers, timeout=self.api.timeout.read)
        try:
            case.validate_response(response, checks=CHECKS)
        except schemathesis.core.failures.FailureGroup as failures:
            self.failures.setdefault(case.operation.label, f"{failures.exceptions[0]}\n{case.query} {case.body!r:.500}")

    def try_operation(self, operation, cases):
        for case in cases:
            self.try_case(case)
        if operation.method.upper() != "GET":
            # Whatever was accepted must leave a network that still ticks and can be shown.
            for method, path in (
                ("POST", "/ticks"),
                ("GET", "/congestion"),
                ("GET", "/stations"),
                ("GET", "/batteries"),
            ):
                if (status := self.city.call(method, path).status_code) >= 500:
                    self.failures.setdefault(operation.label, f"afterwards, {method} {path} gave {status}")
        if operation.method.upper() == "DELETE" or operation.path.endswith(
            ("{network}", "/pause", "/clock", "/cancel")
        ):
            self.rebuild()


def cases_for(operation):
    cases = []
    for mode in GenerationMode:
        trial = given(case=operation.as_strategy(generation_mode=mode))(lambda case: cases.append(case))
        limits = {"max_examples": CASES, "derandomize": True, "database": None, "phases": [Phase.generate]}
        try:
            settings(**limits, deadline=None, suppress_health_check=list(HealthCheck))(trial)()
        except (Unsatisfiable, SkipTest):
            assert mode is GenerationMode.NEGATIVE  # nothing about some operations can be made invalid
    return cases


@pytest.mark.long
def test_no_input_gives_a_server_error_or_an_undocumented_answer(postgres, tmp_path):
    """On both databases at once, since making the cases takes longer than trying them."""
    urls = {"sqlite": f"sqlite:///{tmp_path}/fuzzed.db", "postgresql": postgres.create_database("fuzzed")}
    run(urls["postgresql"], "migrate").check_returncode()
    with ExitStack() as stack:
        fuzzers = {name: Fuzzer(stack.enter_context(serving(url, "--no-worker"))) for name, url in urls.items()}
        document = schemathesis.openapi.from_dict(ok(fuzzers["sqlite"].api.get("/openapi.json")))
        for operation in document.get_all_operations():
            cases = cases_for(operation.ok())
            for fuzzer in fuzzers.values():
                fuzzer.try_operation(operation.ok(), cases)
        # Few generated cursors are valid, so the stream would seldom have an event to check.
        stream = document["/v1/networks/{network}/events/stream"]["GET"]
        for fuzzer in fuzzers.values():
            fuzzer.try_case(stream.Case(path_parameters={"network": "city"}, query={"cursor": "0"}))

    failures = [f"{label} on {name}: {text}" for name, each in fuzzers.items() for label, text in each.failures.items()]
    assert not failures, "\n\n".join(failures)
