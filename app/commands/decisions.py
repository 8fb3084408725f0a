"""Carrying out a decision, on the requests that are still as it saw them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import Any

from sqlalchemy import Connection

from app.db.overlap import overlapping, parts
from app.decision import steps
from app.decision.answers import Answers, AssignedRequest, Outcome, UnassignedRequest
from app.decision.decision import Assignment, Decision, Unassigned
from app.decision.situation import Situation
from app.decision.tracking import Expiry
from app.events.outbox import EventType, NewEvent, publish_as_made
from app.network.network import moment
from app.network.requests import Request
from app.network.state import State
from app.network.vehicles import VehicleState
from app.store import requests, vehicles


def commit(
    tx: Connection, read: State, situation: Situation, decision: Decision, expired: Sequence[Expiry], tick_id: str
) -> Outcome:
    """`read` is the state as it was stored, and `situation` as it was decided on. The caller holds the lock."""
    network, seen = read.network, situation.state.requests
    stored = {request.id: request for request, _ in read.requests}
    decided = {seen[entry.request].request.id for some in (decision.assignments, decision.unassigned) for entry in some}
    estimates = [each for each in steps.new_estimates(situation, decision, decided) if each is not stored[each.id]]
    touched = decided.union(each.id for each in (*estimates, *(expiry.request for expiry in expired)))
    versions = requests.versions(tx, touched)
    changed = {name for name in touched if versions.get(name) != stored[name].version}
    answers, at = Answers(situation.snapshot, decision, expired, changed), network.now.isoformat()
    leaving: dict[str, VehicleState] = {}

    def write(after: Sequence[Request], **more: Sequence[Any]) -> None:
        requests.update(tx, network, [stored[request.id] for request in after], after, **more)

    def write_explained(entries: Sequence[Assignment | Unassigned], after: Sequence[Request]) -> None:
        is_new = [request is not stored[request.id] for request in after]
        rows, after = [entry.request for entry in compress(entries, is_new)], list(compress(after, is_new))
        if not rows:
            return
        for row, request in zip(rows, after, strict=True):
            if seen[row].request.status == "arrived" and request.status != "arrived":
                leaving[request.vehicle] = seen[row].vehicle
        # Options are lists in the order of `Candidate`'s fields, since a tick may write tens of thousands.
        figures = (explanation or ((), None) for explanation in decision.explain(rows))
        write(after, explanation=[{"tick": tick_id, "at": at, "chosen": by, "options": each} for each, by in figures])

    # One that was refused is tried again each tick, which is no news.
    newly_refused = [
        left
        for left in answers.unassigned
        if left.choice_refused or left.reason != stored[seen[left.request].request.id].reason
    ]
    with overlapping(tx, len(answers.assignments) + len(answers.unassigned)):
        # Events are quick to make and slow to store, so the database has them to do while choices are explained.
        events = _events(answers, newly_refused, stored, tick_id, moment(situation.snapshot.now))
        publish_as_made(tx, network.id, events, len(answers.expired) + len(answers.assignments) + len(newly_refused))
        outcome = answers.outcome()
        for some, given in zip(parts(answers.assignments), parts(outcome.assignments), strict=True):
            write_explained(some, [steps.assign(network, stored[each.request], each) for each in given])
        for others, left in zip(parts(answers.unassigned), parts(outcome.unassigned), strict=True):
            write_explained(others, [steps.refuse(stored[each.request], each) for each in left])
        write([each for each in estimates if each.id not in changed])
        write([steps.expire(network, expiry) for expiry in answers.expired])
        if leaving:
            known = list(vehicles.load(tx, network, leaving).values())
            placed = [steps.sent_away(each, leaving[each.id], situation.snapshot.now) for each in known]
            vehicles.update(tx, network, known, placed)
    return outcome


def _events(
    answers: Answers, refused: Sequence[Unassigned], seen: Mapping[str, Request], tick_id: str, at: datetime
) -> Iterator[NewEvent]:
    def event(kind: EventType, request: Request, station: str | None, facts: Mapping[str, object]) -> NewEvent:
        return NewEvent(kind, at, request.id, request.vehicle, station, {"tick": tick_id, **facts})

    def facts_of(entry: AssignedRequest | UnassignedRequest) -> Mapping[str, object]:
        return {name: value for name, value in vars(entry).items() if name not in ("request", "vehicle", "station")}

    for request, reason, detail in answers.expired:
        yield event("request.expired", request, request.station, {"reason": reason, "reason_detail": detail})
    for given in map(answers.assigned, answers.assignments):
        kind: EventType = "request.diverted" if given.diverted_from else "request.assigned"
        yield event(kind, seen[given.request], given.station, facts_of(given))
    for left in map(answers.refused, refused):
        yield event("request.unassigned", seen[left.request], None, facts_of(left))
