"""Random days at a lease desk, with every answer and every state held against brute force over single packs."""

import itertools
import os
import random
from collections import Counter
from datetime import date

from tests.city import City, ok
from tests.leases.desk import Desk

PACKS = ("a1", "a2", "b1", "b2", "c1")
SEEDS = int(os.environ.get("LEASE_DESK_SEEDS", 8))  # for each database; `make soak` plays more


class Books:
    """The state as the API shows it, with days as numbers."""

    def __init__(self, desk, today):
        def days(span):
            first, last = (
                date.fromisoformat(span[name]) - desk.city.start.date() for name in ("first_day", "last_day")
            )
            return frozenset(range(max(first.days, today), last.days + 1))

        leases = [lease | {"days": days(lease)} for lease in desk.city.items("/leases")]
        self.booked = [lease for lease in leases if lease["status"] == "booked"]
        self.out = [lease for lease in leases if lease["status"] in ("active", "overdue")]
        self.windows = desk.city.items("/maintenance-windows")
        self.serviced = {(each["battery"], day) for each in self.windows for day in days(each)}
        self.away = {(pack, day) for each in self.out for pack in each["batteries"] for day in each["days"] | {today}}

    def fits(self, more=(), busy=(), without=None):
        """Whether the booked leases keep as many packs as they have, beside `more`: (days, models, packs)."""
        kept = [
            (each["days"], each["battery_models"], len(each["batteries"])) for each in self.booked if each != without
        ]

        def place(wishes, taken):
            if not wishes:
                return True
            (days, models, count), *rest = wishes
            free = [pack for pack in PACKS if pack[0] in models and taken.isdisjoint((pack, day) for day in days)]
            choices = itertools.combinations(free, count)
            return any(place(rest, taken.union(itertools.product(chosen, days))) for chosen in choices)

        return place(sorted([*kept, *more], key=lambda wish: min(wish[0])), self.serviced | self.away | set(busy))

    def check(self):
        held = [(pack, day) for lease in self.booked for pack in lease["batteries"] for day in lease["days"]]
        assert len(held) == len(set(held) - self.serviced - self.away)
        for lease in self.booked:
            assert all(pack in PACKS and pack[0] in lease["battery_models"] for pack in lease["batteries"])
            assert len(lease["batteries"]) == lease["packs"] - lease["packs_lacking"]
            if lease["at_risk"]:
                assert not self.fits([(lease["days"], lease["battery_models"], 1)])


def play(desk, rng, seen):
    today, books = 0, Books(desk, 0)
    for _ in range(30):
        step = rng.choice(["book"] * 6 + ["service", "hand-over", "extend"] * 2 + ["cancel", "return", "wait", "wait"])
        first_day, length = today + rng.randrange(4), rng.randint(1, 3)
        days, expected = frozenset(range(first_day, first_day + length)), True
        lease = rng.choice({"return": books.out, "extend": books.out + books.booked}.get(step, books.booked) or [None])
        if step == "book":
            models, packs = rng.choice(["a", "b", "c", "ab", "bc", "ac"]), rng.choice([1, 1, 2])
            response, expected = desk.ask(first_day, length, models, packs), books.fits([(days, models, packs)])
        elif step == "service":
            pack, force = rng.choice(PACKS), rng.random() < 0.4
            if any(window["battery"] == pack for window in books.windows):
                continue
            is_out = any(pack in each["batteries"] and each["days"] & days for each in books.out)
            expected = force or (books.fits(busy=itertools.product([pack], days)) and not is_out)
            response = desk.service(pack, first_day, length, force)
        elif step == "wait":
            today += 1
            desk.wait_days(1)
            books = Books(desk, today)
            books.check()
            continue
        elif lease is None:
            continue
        elif step == "extend":
            last_day = max(lease["days"], default=today - 1)
            added = frozenset(range(last_day + 1, last_day + 1 + length))
            if lease in books.booked:
                expected = books.fits(
                    [(lease["days"] | added, lease["battery_models"], len(lease["batteries"]))], (), lease
                )
            else:
                taken = set(itertools.product(lease["batteries"], added))
                expected = not taken & books.serviced and books.fits(busy=taken)
            response = desk.step(lease["id"], step, last_day=desk.day(max(added)))
        else:
            expected = step != "hand-over" or (lease["first_day"] <= desk.day(today) and not lease["at_risk"])
            response = desk.step(lease["id"], step)

        assert (response.is_success, response.status_code == 409) == (expected, not expected), (step, response.text)
        seen[step, expected] += 1
        if expected:
            books = Books(desk, today)
            books.check()
            seen["at risk"] += any(lease["at_risk"] for lease in books.booked)

    for model in desk.city.items("/lease-calendar", days=4):
        for offset, (free, at_most) in enumerate(zip(model["free"], model["at_most"], strict=True)):
            day = frozenset([today + offset])
            assert books.fits([(day, model["battery_model"], free)])
            assert not books.fits([(day, model["battery_model"], at_most + 1)])


def test_the_desk_agrees_with_brute_force(api, database):
    seen, first_seed = Counter(), 0 if database.sqlite_path else 1000
    for seed in range(first_seed, first_seed + SEEDS):
        play(Desk(City(api, f"seed-{seed}"), *PACKS), random.Random(seed), seen)
        ok(api.delete(f"/v1/networks/seed-{seed}?force=true"))
    assert all(seen[step, answer] for step in ("book", "service", "extend", "hand-over") for answer in (True, False))
    assert seen["at risk"]
