"""The last step of a tick: writing a decision to the requests that are still as the snapshot saw them."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import Any

from sqlalchemy import Connection, bindparam, select

from app.commands import vehicles
from app.commands.lifecycle import NO_REASON, NO_STATION
from app.db.bulk import update_rows
from app.db.overlap import overlapping, parts
from app.db.tables import IS_OPEN, swap_requests
from app.decision.decision import Assignment, Decision, Unassigned
from app.decision.snapshot import NONE
from app.events.outbox import EventType, NewEvent, publish
from app.tick import explanations
from app.tick.answers import Answers, AssignedRequest, Outcome, UnassignedRequest, moment
from app.tick.state import OpenRequest, State
from app.tick.tracking import Expiry

_VERSIONS = select(swap_requests.c.number, swap_requests.c.version).where(
    swap_requests.c.network == bindparam("network"), IS_OPEN
)


def commit_decision(
    tx: Connection, state: State, decision: Decision, expired: Sequence[Expiry], tick_id: str
) -> Outcome:
    """The caller holds the network's lock."""
    seen = {request["id"]: request for request in (*state.requests, *(expiry.request for expiry in expired))}
    versions = tx.execute(_VERSIONS, {"network": state.network.id}).all() if seen else []
    unchanged = set(map(tuple, versions))
    changed = {name for name, request in seen.items() if (request["number"], request["version"]) not in unchanged}
    answers, at = Answers(state.snapshot, decision, expired, changed), moment(state.snapshot.now).isoformat()
    assigned: list[AssignedRequest] = []
    unassigned: list[UnassignedRequest] = []
    sent_away: list[OpenRequest] = []

    def write(entries: Sequence[Assignment | Unassigned], rows: list[dict[str, Any]]) -> None:
        requests = [entry.request for entry in entries]
        for request, row, explanation in zip(requests, rows, decision.explain(requests), strict=True):
            row["explanation"] = explanations.to_document(explanation, tick_id, at)
            if state.requests[request]["status"] == "arrived" and row["status"] != "arrived":
                sent_away.append(state.requests[request])
        update_rows(tx, swap_requests, rows)

    with overlapping(tx, len(answers.assignments) + len(answers.unassigned)):
        for some in parts(answers.assignments):
            assigned += map(answers.assigned, some)
            write(some, [_assigned(state, seen[given.request], given) for given in assigned[-len(some) :]])
        for others in parts(answers.unassigned):
            unassigned += map(answers.refused, others)
            write(others, [_unassigned(seen[left.request], left) for left in unassigned[-len(others) :]])
        settled = changed | {entry.request for entries in (assigned, unassigned) for entry in entries}
        update_rows(tx, swap_requests, _new_estimates(state, decision, settled))
        update_rows(tx, swap_requests, [_expired(state, expiry) for expiry in answers.expired])
        outcome = answers.outcome(assigned, unassigned)
        events = _events(outcome, answers.expired, seen, tick_id)
        vehicles.place(tx, state.network, sent_away)
        publish(tx, state.network.id, events)
    return outcome


def _left_behind(request: OpenRequest, entry: AssignedRequest | UnassignedRequest) -> list[str]:
    return [*request["diverted_from"], entry.diverted_from] if entry.diverted_from else request["diverted_from"]


def _assigned(state: State, request: OpenRequest, entry: AssignedRequest) -> dict[str, Any]:
    now = state.network.now
    stays_arrived = request["status"] == "arrived" and request["station"] == entry.station
    arrives_at = moment(request["arrives_at"]) if stays_arrived else entry.arrives_at
    return {
        "number": request["number"],
        "status": "arrived" if stays_arrived else "assigned",
        "station": entry.station,
        "battery_model": entry.battery_model,
        "assigned_at": moment(request["assigned_at"]) if request["assigned_at"] else now,
        "assigned_in_tick": request["assigned_in_tick"] if request["station"] else state.network.tick_count + 1,
        "sent_at": now,
        "arrives_at": arrives_at,
        "arrived_at": arrives_at if stays_arrived else None,
        "wait_seconds": entry.wait_seconds,
        "drive_km": entry.drive_km,
        "promised_arrival_at": arrives_at,
        "promised_wait_seconds": entry.wait_seconds,
        "diverted_from": _left_behind(request, entry),
        "diverted_to_save_time": request["diverted_to_save_time"] or entry.diversion_cause == "saves_time",
        **NO_REASON,
    }


def _unassigned(request: OpenRequest, entry: UnassignedRequest) -> dict[str, Any]:
    return {
        "number": request["number"],
        "status": "unassigned",
        "diverted_from": _left_behind(request, entry),
        **{name: getattr(entry, name) for name in NO_REASON},
        **NO_STATION,
    }


def _expired(state: State, expiry: Expiry) -> dict[str, Any]:
    reason = {**NO_REASON, "reason": expiry.reason, "reason_detail": expiry.detail}
    return {"number": expiry.request["number"], "status": "expired", "ended_at": state.network.now, **reason}


def _new_estimates(state: State, decision: Decision, settled: set[str]) -> list[dict[str, Any]]:
    """For vehicles that keep their station: what has changed about their arrival, wait or model."""
    models, rows = state.snapshot.models.tolist(), []
    for request, model, wait in zip(
        state.requests, decision.model.tolist(), decision.wait_seconds.tolist(), strict=True
    ):
        if request["id"] in settled or request["station"] is None:
            continue
        wait_seconds, old_wait = round(wait, 1) if isfinite(wait) else None, request["wait_seconds"]
        battery_model = None if model == NONE else models[model]
        wait_moved = wait_seconds != old_wait and (None in (wait_seconds, old_wait) or abs(wait - old_wait) >= 1)
        if wait_moved or battery_model != request["battery_model"] or request.get("arrival_moved"):
            estimate = {"arrives_at": moment(request["arrives_at"]), "wait_seconds": wait_seconds}
            rows.append({"number": request["number"], "battery_model": battery_model, **estimate})
    return rows


def _events(outcome: Outcome, expired: Sequence[Expiry], seen: dict[str, OpenRequest], tick_id: str) -> list[NewEvent]:
    def event(kind: EventType, request: OpenRequest, station: str | None, facts: dict[str, Any]) -> NewEvent:
        return NewEvent(kind, outcome.at, request["id"], request["vehicle"], station, {"tick": tick_id, **facts})

    def facts_of(entry: AssignedRequest | UnassignedRequest) -> dict[str, Any]:
        return {name: value for name, value in vars(entry).items() if name not in ("request", "vehicle", "station")}

    events = [
        event("request.expired", request, request["station"], {"reason": reason, "reason_detail": detail})
        for request, reason, detail in expired
    ]
    for given in outcome.assignments:
        kind: EventType = "request.diverted" if given.diverted_from else "request.assigned"
        events.append(event(kind, seen[given.request], given.station, facts_of(given)))
    for left in outcome.unassigned:
        if seen[left.request]["reason"] != left.reason:  # it is tried again each tick, which is no news
            events.append(event("request.unassigned", seen[left.request], None, facts_of(left)))
    return events
