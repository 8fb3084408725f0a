"""Webhooks, sent to receivers on loopback. With SOAK=1 the outage lasts a minute, under the default settings."""

import json
import logging
import os
import shutil
import ssl
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from email.utils import formatdate

import pytest
from fastapi.testclient import TestClient
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from app.api import create_app
from app.events.outbox import NewEvent, publish
from app.events.webhooks import registry
from app.events.webhooks.deliveries import WebhookKey
from app.events.webhooks.sender import Sender
from app.worker import Worker
from tests.city import ADMIN_KEY, START, City, ok, refused
from tests.processes import eventually
from tests.receiver import Receiver, on_a_thread
from tests.shared import missing

FULL_LENGTH = bool(os.environ.get("SOAK"))
on_one_database = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)


class Rig:
    def __init__(self, settings, database, stack):
        self.database, self.stack = database, stack
        self.settings = settings.model_validate(dict(settings) | {"webhook_allowed_ranges": "127.0.0.1"})
        client = TestClient(create_app(self.settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})
        self.api = stack.enter_context(client)
        self.city = City(self.api)

    def receiver(self, *respond, name="app", up=True, url=None, **spec):
        receiver = self.stack.enter_context(Receiver(*respond))
        url = url.format(port=receiver.port) if url else receiver.url
        receiver.secret = self.city.put(f"/webhooks/{name}", url=url, **spec)["secret"]
        return receiver.start() if up else receiver

    def send(self, job=Sender, **changes):
        settings = self.settings.model_copy(update={"webhook_retry_seconds": 0.01} | changes)
        self.stack.enter_context(on_a_thread(job(self.database, settings).run))

    def happen(self, count=1):
        with self.database.write() as tx:
            publish(tx, "city", [NewEvent("swap.walk_in", START, data={"swap": "one"})] * count)

    def log(self, name="app", **filters):
        return self.city.items(f"/webhooks/{name}/deliveries", limit=1000, **filters)[::-1]

    def tried(self, name="app"):
        return eventually(lambda: [entry for entry in self.log(name) if entry["attempts"]])[0]

    def drained(self, delivered):
        eventually(lambda: len(self.log(status="delivered")) == delivered and not self.log(status="pending"))


@pytest.fixture
def rig(settings, database):
    with ExitStack() as stack:
        yield Rig(settings, database, stack)


def test_the_library_verifies_each_delivery_and_the_body_is_a_cloud_event(rig):
    rig.city.station("near", km=1)
    rig.city.ask("before-the-webhook")
    everything, assignments = rig.receiver(), rig.receiver(name="drivers", types=["request.assigned"])
    rig.city.ask("出租车")
    rig.city.tick()
    rig.send()
    events = rig.city.events()[1:]
    rig.drained(len(events))

    bodies = [Webhook(everything.secret).verify(call.body, call.headers) for call in everything.calls]
    assert [body["data"] for body in bodies] == events
    assert bodies[0] == {
        "specversion": "1.0",
        "id": everything.calls[0].headers["webhook-id"],
        "source": "/v1/networks/city",
        "type": "request.created",
        "subject": events[0]["request"],
        "time": "2030-01-07T08:00:00Z",
        "datacontenttype": "application/json",
        "data": events[0],
    }
    assert everything.calls[0].headers["content-type"] == "application/cloudevents+json"
    assert len({body["id"] for body in bodies}) == len(bodies)
    eventually(lambda: len(assignments.calls) == 2)
    assert [entry["type"] for entry in rig.log("drivers")] == ["request.assigned"] * 2
    with pytest.raises(WebhookVerificationError):
        Webhook(everything.secret).verify(assignments.calls[0].body, assignments.calls[0].headers)


def test_a_receiver_that_was_down_gets_every_event_in_order_and_no_tick_waited(rig):
    live = City(rig.api, "live", start=datetime.now(UTC), clock="system")
    live.station("near", km=1, packs=100, bays=10)
    rig.city, waits = live, []
    receiver = rig.receiver(up=False)
    rig.send(Worker, **({"webhook_retry_seconds": 1} if FULL_LENGTH else {}))

    def serve_one():
        name = f"taxi-{len(waits)}"
        request, asked_at = live.ask(name), time.monotonic()
        eventually(lambda: live.request(request)["status"] == "assigned", 240)
        waits.append(time.monotonic() - asked_at)

    serve_one()  # which loads the solver
    up_at = time.monotonic() + (60 if FULL_LENGTH else 0)
    while time.monotonic() < up_at or len(waits) < 3:
        serve_one()
        time.sleep(1 if FULL_LENGTH else 0)
    assert rig.tried()["error"] == "cannot connect"
    assert live.get("/webhooks/app")["failures"] > 0
    receiver.start()
    started, last = time.monotonic(), int(live.get()["last_event"])
    eventually(lambda: len(receiver.ids()) >= last)

    assert receiver.ids()[:last] == list(range(1, last + 1))
    print(f"{last} events in {time.monotonic() - started:.1f} s; longest wait for a tick {max(waits[1:]):.2f} s")


def test_a_stalled_receiver_holds_up_no_tick_and_no_other_webhook(rig):
    rig.city = live = City(rig.api, "live", start=datetime.now(UTC), clock="system")
    live.station("near", km=1)
    stalled = rig.receiver(lambda call: stalled.closing.wait() and 204, name="stalled-0")
    for number in range(1, 12):  # more than there are threads or connections
        live.put(f"/webhooks/stalled-{number}", url=stalled.url)
    prompt = rig.receiver()
    rig.send(Worker, webhook_timeout_seconds=300)
    rig.stack.callback(stalled.closing.set)
    live.ask("first")
    eventually(lambda: len(stalled.calls) == 12)

    live.ask("second")

    eventually(lambda: sum(call.event["type"] == "request.assigned" for call in prompt.calls) == 2, 240)
    assert (len(stalled.calls), stalled.accepted) == (12, [])


def test_several_workers_send_each_event_once_and_in_order(rig):
    receiver = rig.receiver()
    for _ in range(3):
        rig.send()
    for count in (1, 120, 2, 7):
        rig.happen(count)
        time.sleep(0.03)
    rig.drained(130)
    assert receiver.ids() == list(range(1, 131))


def test_the_claim_of_a_worker_that_died_runs_out(rig):
    receiver, key = rig.receiver(), WebhookKey("city", "app")
    rig.happen()
    with rig.database.write() as tx:
        registry.queue_new_events(tx, key)
        until = registry.claim(tx, key, 0.5)["claimed_until"]
        assert registry.claim(tx, key, 0.5) is None
    rig.send()
    rig.drained(1)
    assert receiver.ids() == [1]
    assert datetime.fromisoformat(rig.log()[0]["last_attempt_at"]) >= until


@on_one_database
@pytest.mark.parametrize("status", [400, 500, 502])
def test_an_event_that_always_fails_lets_the_others_pass(rig, status):
    receiver = rig.receiver(lambda call: status if call.event["id"] == "1" else 200)
    rig.happen(3)
    rig.send(webhook_retry_seconds=0.002)
    eventually(lambda: receiver.ids() == [2, 3] and rig.log()[0]["attempts"] > 1)
    assert (rig.log()[0]["status"], rig.log()[0]["response_status"]) == ("pending", status)


@on_one_database
@pytest.mark.parametrize("status", [500, 503])
def test_the_waits_between_attempts_double(rig, status):
    times = []
    rig.receiver(lambda call: times.append(time.monotonic()) or (status if len(times) < 5 else 200))
    rig.happen()
    rig.send(webhook_retry_seconds=0.05)
    rig.drained(1)
    assert all(times[turn + 1] - times[turn] >= 0.05 * 2**turn for turn in range(4))
    assert (rig.log()[0]["attempts"], rig.log()[0]["error"], rig.city.get("/webhooks/app")["failures"]) == (5, None, 0)


@on_one_database
@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_kept_to_until_the_webhook_is_changed_and_gone_pauses_it(rig, as_date):
    answers = [(429, {"Retry-After": formatdate(time.time() + 599, usegmt=True) if as_date else "600"}), 410]
    receiver = rig.receiver(lambda call: answers.pop(0) if answers else 200)
    rig.happen(2)
    rig.send()
    rig.tried()
    waits = datetime.fromisoformat(rig.city.get("/webhooks/app")["next_attempt_at"]) - datetime.now(UTC)
    assert 500 < waits.total_seconds() <= 600
    assert 'pending_deliveries{network="city",webhook="app"} 2' in rig.api.get("/metrics").text

    rig.city.patch("/webhooks/app")
    eventually(lambda: rig.city.get("/webhooks/app")["paused"])
    assert len(receiver.calls) == 2
    rig.city.patch("/webhooks/app", paused=False)
    eventually(lambda: receiver.ids() == [1, 2])


def test_what_was_given_up_can_be_sent_again_and_the_log_is_pruned(rig):
    rig.happen()
    receiver = rig.receiver(up=False)
    rig.happen(2)
    with on_a_thread(Sender(rig.database, rig.settings.model_copy(update={"webhook_give_up_seconds": 0.2})).run):
        eventually(lambda: len(rig.log(status="failed")) == 2)
    receiver.start()
    assert rig.city.post("/webhooks/app/redeliveries", only_undelivered=True) == {"queued": 2}
    rig.send()
    rig.drained(2)
    assert rig.city.post("/webhooks/app/redeliveries", last_event="2") == {"queued": 2}
    rig.drained(3)

    assert receiver.ids() == [2, 3, 1, 2]
    assert receiver.calls[0].headers["webhook-id"] == receiver.calls[3].headers["webhook-id"]
    rig.send(webhook_log_seconds=0.1)
    eventually(lambda: rig.log() == [])


@on_one_database
def test_a_redirect_is_not_followed(rig):
    elsewhere = rig.stack.enter_context(Receiver()).start()
    rig.receiver(lambda call: (307, {"Location": elsewhere.url}))
    rig.happen()
    rig.send()
    assert "redirects are not followed" in rig.tried()["error"]
    assert elsewhere.calls == []


@on_one_database
@pytest.mark.parametrize(
    ("start", "error"),
    [
        (b"HTTP/1.1 200 OK\r\nSlow: ", "no answer within 1 s"),
        (b"HTTP/1.1 200 OK\r\n\r\n", None),
        (b"?\r\n\r\n", "not HTTP"),
    ],
)
def test_an_answer_without_end_is_cut_off(rig, start, error):
    def drip(out):
        out.write(start)
        while not receiver.closing.wait(0.05):
            out.write(b"x")

    receiver = rig.receiver(lambda call: drip)
    rig.happen()
    rig.send(webhook_timeout_seconds=1, webhook_retry_seconds=60)
    tried = rig.tried()
    assert error in tried["error"] if error else tried["status"] == "delivered"


@pytest.fixture
def looked_up(monkeypatch):
    """Every name leads to loopback, without asking anyone."""
    names = []

    async def resolve(host):
        names.append(host)
        return ["127.0.0.1"]

    monkeypatch.setattr("app.events.webhooks.receiver.resolve", resolve)
    return names


@on_one_database
def test_a_name_that_leads_inside_is_refused_when_it_is_used(rig, looked_up):
    receiver = rig.receiver(url="http://app.test:{port}/")
    rig.happen()
    rig.send(webhook_allowed_ranges=[])
    assert "WEBHOOK_ALLOWED_RANGES" in rig.tried()["error"]
    assert (looked_up[0], receiver.calls) == ("app.test", [])


@on_one_database
def test_the_checked_address_is_used_and_the_certificate_must_fit_the_name(rig, looked_up, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        missing("openssl is not installed")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    options = (
        "-x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=app -addext subjectAltName=DNS:app.test"
    )
    subprocess.run(["openssl", "req", *options.split(), "-keyout", key, "-out", certificate], check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    receiver = rig.receiver(url="https://app.test:{port}/in?token=a%20b", up=False)
    receiver.socket = tls.wrap_socket(receiver.socket, server_side=True)
    receiver.start()
    rig.city.put("/webhooks/impostor", url=f"https://other.test:{receiver.port}/")
    rig.happen()
    rig.send()
    rig.drained(1)

    assert rig.tried("impostor")["error"] == "the certificate is not trusted"
    assert [(call.headers["host"], call.path) for call in receiver.calls] == [
        (f"app.test:{receiver.port}", "/in?token=a%20b")
    ]


@on_one_database
def test_both_secrets_sign_during_a_rotation_and_none_is_told_again(rig, caplog):
    caplog.set_level(logging.DEBUG, "app")
    answers = [500]
    receiver = rig.receiver(lambda call: answers.pop() if answers else 200, url="http://127.0.0.1:{port}/t0ken")
    secrets = [receiver.secret]
    rig.send()
    for delivered, overlap_seconds in enumerate((600, 0), start=1):
        secrets.append(rig.city.post("/webhooks/app/secret", overlap_seconds=overlap_seconds)["secret"])
        rig.happen()
        rig.drained(delivered)

    during, after = receiver.accepted
    for secret, call in ((secrets[0], during), (secrets[1], during), (secrets[2], after)):
        Webhook(secret).verify(call.body, call.headers)
    with pytest.raises(WebhookVerificationError):
        Webhook(secrets[1]).verify(after.body, after.headers)
    url = f"{receiver.url}/t0ken"
    shown = [
        rig.city.put("/webhooks/app", url=url),
        rig.city.patch("/webhooks/app", url=url),
        rig.city.get("/webhooks"),
    ]
    assert "whsec_" not in json.dumps(shown)
    told = json.dumps([rig.city.items("/audit"), rig.log(), [vars(record) for record in caplog.records]], default=str)
    assert all(word in told for word in ("webhook delivery failed", "put_webhook"))
    assert not any(word in told for word in ("whsec_", "t0ken"))


def test_limits_and_mistakes_are_named(city, database):
    def field(method, path, body):
        return refused(city.call(method, f"/webhooks/{path}", body), 422)["errors"][0]["field"]

    paused = {"url": "https://app.example/", "paused": True}
    assert field("PUT", "0", paused | {"url": "http://127.0.0.1/"}) == "url"
    assert field("PUT", "0", paused | {"types": ["request.asigned"]}) == "types[0]"
    for number in range(registry.MAX_PER_NETWORK):
        city.put(f"/webhooks/{number}", **paused)
    refused(city.call("PUT", "/webhooks/one-more", paused), 409)
    assert field("PATCH", "0", {"url": "http://127.0.0.1/"}) == "url"
    assert field("POST", "0/redeliveries", {"first_event": "2", "last_event": "1"}) == "last_event"
    refused(city.call("GET", "/webhooks/none/deliveries"), 404)

    city.ask("taxi")
    for name in "01":
        assert city.post(f"/webhooks/{name}/redeliveries") == {"queued": 1}
    city.delete("/webhooks/0")
    ok(city.call("DELETE", "", params={"force": True}))


@on_one_database
def test_only_admins_reach_webhooks(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    assert {operation["x-role"] for path in paths if "/webhooks" in path for operation in paths[path].values()} == {
        "admin"
    }
