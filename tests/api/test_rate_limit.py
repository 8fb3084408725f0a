from fastapi.testclient import TestClient

from app.api import create_app
from tests.city import ok, refused


def test_a_key_past_its_rate_is_told_when_to_retry_and_no_other_is_held_up(api, settings, database):
    greedy, modest = (ok(api.post("/v1/keys", json={"name": name, "role": "viewer"}))["secret"] for name in "ab")
    limited = TestClient(
        create_app(settings.model_copy(update={"calls_per_second": 0.01}), database), headers=api.headers
    )

    def call(secret):
        return limited.get("/v1/me", headers={"Authorization": f"Bearer {secret}"})

    ok(call(greedy))
    too_soon = call(greedy)

    refused(too_soon, 429)
    assert 1 <= int(too_soon.headers["retry-after"]) <= 90
    ok(call(modest))
    assert all(limited.get("/v1/me").is_success for _ in range(5))
