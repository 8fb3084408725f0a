import re

import pytest

from app.api.routes import health
from tests.city import ok


def test_a_mistyped_query_parameter_is_named(city):
    response = city.call("GET", "/swap-requests?vehicel=a&limit=5&open=true&%0D%0Aa:%E8%BD%A6=")

    assert ok(response)["items"] == []
    assert response.headers["unknown-parameters"] == "vehicel, %0D%0Aa%3A%E8%BD%A6"


@pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)
def test_no_documented_parameter_is_called_unknown(api):
    for path, operations in ok(api.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            names = [each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"]
            query = dict.fromkeys([*names, "typo"], "")
            response = api.request(method, re.sub(r"{.*?}", "x", path), params=query, headers={"Authorization": ""})
            assert response.headers["unknown-parameters"] == "typo", (method, path)


def test_a_fault_of_our_own_is_in_the_metrics(api, monkeypatch):
    def count():
        found = re.search(r'count{operation="check_ready",status="500"} (\S+)', api.get("/metrics").text)
        return float(found[1]) if found else 0

    before = count()
    monkeypatch.setattr(health.schema, "require_current", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        api.get("/readyz")

    assert count() == before + 1
