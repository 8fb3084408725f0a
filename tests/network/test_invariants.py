"""What holds after every kind of write, through the API, against a world that is charged minute by minute.

The world shares no code with the rules. Every charger gives a percent a minute, so whole numbers are exact.
"""

import itertools
import os
import random
from collections import Counter
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.network.inventory import soc_percent_at
from app.store import networks, racks
from tests.city import City, ok

STATIONS, KW, READY = ("x", "y"), 30, 90
a_station, a_number, a_charge = st.sampled_from(STATIONS), st.integers(0, 99), st.sampled_from([5, 30, 61, 89, 90, 100])
NAMES = itertools.count()


@dataclass
class Pack:
    soc_percent: int
    station: str | None
    placed_minute: int
    vehicle: str | None = None
    faulty: bool = False


class Writes(RuleBasedStateMachine):
    def __init__(self, api, database):
        super().__init__()
        self.city, self.database, self.minute = City(api, f"city-{next(NAMES)}", doubt_readings=False), database, 0
        self.packs, self.chargers, self.limit = {}, {"x": 1, "y": 2}, dict.fromkeys(STATIONS)
        for name in STATIONS:
            self.city.station(name, km=1, packs=0, chargers=self.chargers[name])
        self.city.station("cabinet", km=2, packs=0, chargers=1, reports="counts")
        self.city.vehicle("taxi", id_token="card")
        self.counted, self.cabinet_chargers, self.last_swap = [], 1, None
        self.has_mains, self.caps = dict.fromkeys(STATIONS, True), {}

    def running(self, station):
        caps = [cap for at, first, last, cap in self.caps.values() if at == station and first <= self.minute < last]
        most = [self.chargers[station], self.limit[station], 99 * self.has_mains[station], *caps]
        return min(chargers for chargers in most if chargers is not None)

    def pass_minutes(self, minutes):
        for _ in range(minutes):
            for station in STATIONS:
                waiting = [pack for pack in self.packs.values() if pack.station == station and not pack.faulty]
                waiting = sorted((pack for pack in waiting if pack.soc_percent < READY), key=lambda p: p.placed_minute)
                for pack in waiting[: self.running(station)]:
                    pack.soc_percent += 1
            for pack in [pack for pack in self.counted if pack.soc_percent < READY][: self.cabinet_chargers]:
                pack.soc_percent += 1
            self.minute += 1
        self.city.wait(minutes)

    def pick(self, number):
        self.pass_minutes(1)  # so that no two packs come in together
        return sorted(self.packs)[number % len(self.packs)]

    def place(self, name, station, vehicle=None):
        pack = self.packs[name]
        if (pack.station, pack.vehicle) != (station, vehicle):
            pack.station, pack.vehicle, pack.placed_minute = station, vehicle, self.minute

    @initialize()
    def stock(self):
        for number, station in enumerate("xxxyyy"):
            self.register(number, station, 10 * number, "put")

    @rule(minutes=st.sampled_from([7, 25, 70]))
    def wait(self, minutes):
        self.pass_minutes(minutes)

    @rule(
        number=st.integers(0, 7),
        station=a_station | st.none(),
        soc=a_charge,
        way=st.sampled_from(["put", "batch", "file"]),
    )
    def register(self, number, station, soc, way):
        self.pass_minutes(1)
        name = f"p{number}"
        self.packs.setdefault(name, Pack(soc, None, 0))
        if way == "put" or station is None:
            self.city.pack(name, soc, station=station)
        elif way == "batch":
            self.city.post("/batteries", items=[{"id": name, "model": "std", "soc_percent": soc, "station": station}])
        else:
            file = f"id,model,soc_percent,station,faulty,at\n{name},std,{soc},{station},no,{self.city.time()}\n"
            ok(self.city.call("POST", "/imports/batteries", content=file))
        self.packs[name].soc_percent, self.packs[name].faulty = soc, False
        self.place(name, station)

    @rule(number=a_number, soc=a_charge)
    def read(self, number, soc):
        name = self.pick(number)
        self.city.post("/telemetry", batteries=[{"id": name, "at": self.city.time(), "soc_percent": soc}] * 2)
        self.packs[name].soc_percent = soc

    @rule(number=a_number, station=a_station | st.none())
    def move(self, number, station):
        name = self.pick(number)
        self.city.patch(f"/batteries/{name}", station=station, vehicle=None)
        self.place(name, station)

    @rule(number=a_number)
    def mark(self, number):
        name = self.pick(number)
        self.packs[name].faulty ^= True
        self.city.patch(f"/batteries/{name}", faulty=self.packs[name].faulty)

    @precondition(lambda self: len(self.packs) > 2)
    @rule(number=a_number)
    def delete(self, number):
        name = self.pick(number)
        self.city.delete(f"/batteries/{name}")
        del self.packs[name]

    @rule(number=a_number, station=a_station, soc=a_charge, way=st.sampled_from(["walk-in", "complete", "ocpp"]))
    def swap(self, number, station, soc, way):
        issued, returned = self.pick(number), self.pick(number + 1)
        body = {"station": station, "issued": [issued], "returned": [{"id": returned, "soc_percent": soc}]}
        if self.last_swap == (station, issued, returned):  # which is a second report, unless it says a later time
            self.pass_minutes(10)
            body["at"] = self.city.time()
        self.last_swap = station, issued, returned
        if way == "walk-in":
            self.city.post("/swaps", vehicle="taxi", **body)
        elif way == "complete":
            self.city.do(self.city.ask("taxi"), "complete", **body)
        else:
            for kind, name, charge in (
                ("BatteryIn", returned, soc),
                ("BatteryOut", issued, self.packs[issued].soc_percent),
            ):
                data = [{"evseId": 1, "serialNumber": name, "soC": charge, "soH": 99}]
                token = {"idToken": "card", "type": "Local"}
                payload = {"eventType": kind, "requestId": self.minute, "idToken": token, "batteryData": data}
                self.city.post("/station-messages", station=station, at=self.city.time(), payload=payload)
        self.place(issued, None, "taxi")
        self.packs[returned] = Pack(soc, station, self.minute, faulty=self.packs[returned].faulty)
        # What else the vehicle was thought to carry is no concern of this test.
        for name in [name for name, pack in self.packs.items() if pack.vehicle and name != issued]:
            self.city.patch(f"/batteries/{name}", vehicle=None)
            self.place(name, None)
        self.pass_minutes(4)

    @rule(station=a_station, chargers=st.sampled_from([0, 1, 2, None]), limit=st.sampled_from([None, 1, 2]))
    def refit(self, station, chargers, limit):
        self.chargers[station], self.limit[station] = chargers, limit
        self.city.patch(f"/stations/{station}", chargers=chargers, site_limit_kw=limit and limit * KW)

    @rule(station=a_station, left_out=a_number, added=a_number, soc=a_charge)
    def snapshot(self, station, left_out, added, soc):
        left_out, added = self.pick(left_out), self.pick(added)
        if self.packs[left_out].station == station and left_out != added:
            self.place(left_out, None)
        self.place(added, station)
        self.packs[added].soc_percent = soc
        others = [{"id": name} for name, pack in self.packs.items() if pack.station == station and name != added]
        listed = [{"id": added, "soc_percent": soc}, *others]
        self.city.post("/telemetry", stations=[{"id": station, "at": self.city.time(), "batteries": listed}])

    @rule(station=a_station)
    def switch_mains(self, station):
        self.has_mains[station] ^= True
        self.city.post(
            "/telemetry", stations=[{"id": station, "at": self.city.time(), "mains": self.has_mains[station]}]
        )

    @rule(name=st.sampled_from("mn"), station=a_station, start=st.sampled_from([0, 4]), cap=st.integers(0, 1))
    def limit_power(self, name, station, start, cap):
        self.caps[name] = (station, self.minute + start, self.minute + 30, cap)
        span = {"starts_at": self.city.time(start), "ends_at": self.city.time(30)}
        self.city.put(f"/power-limits/{name}", station=station, kw=cap * KW, **span)

    @rule(chargers=st.sampled_from([0, 1, 3]))
    def refit_the_cabinet(self, chargers):
        self.cabinet_chargers = chargers
        self.city.patch("/stations/cabinet", chargers=chargers)

    @rule(ready=st.integers(0, 2), charging=st.sampled_from([0, 1, 3]))
    def count(self, ready, charging):
        self.pass_minutes(1)
        reading = {"id": "cabinet", "at": self.city.time(), "ready_packs": ready, "charging_packs": charging}
        self.city.post("/telemetry", stations=[reading])
        kept = [pack for pack in self.counted if pack.soc_percent < READY]
        guessed = [Pack(soc, "cabinet", self.minute) for soc in {0: [], 1: [45], 3: [75, 45, 15]}[charging]]
        self.counted = [Pack(READY, "cabinet", 0) for _ in range(ready)] + (kept if len(kept) == charging else guessed)

    @invariant()
    def each_pack_is_in_its_one_place_with_the_charge_that_chargers_gave_it(self):
        """The world keeps to each charger's power and each station's limit, so the service does if they agree."""
        with self.database.read() as tx:
            network = networks.load(tx, self.city.name)
            found = racks.load(tx, network, [*STATIONS, "cabinet"], self.packs)
        packs, soc_percent = found.packs, soc_percent_at(found, network.now.timestamp())
        stations = [*found.stations.id, None]
        assert {
            name: (stations[packs.station[row]], packs.vehicle[row], round(soc_percent[row], 3))
            for name, row in found.pack_row.items()
        } == {name: (pack.station, pack.vehicle, pack.soc_percent) for name, pack in self.packs.items()}
        assert Counter(soc_percent[packs.counted].round(3)) == Counter(pack.soc_percent for pack in self.counted)


def test_no_write_makes_or_loses_charge(api, database):
    examples = 60 if os.environ.get("SOAK") else 6
    options = settings(
        max_examples=examples,
        stateful_step_count=30,
        deadline=None,
        derandomize=True,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Writes(api, database), settings=options)


@pytest.mark.parametrize("seed", range(3))
def test_swaps_that_name_their_packs_give_the_same_places_in_any_order_and_twice_as_once(city, seed):
    chance, places, reports = random.Random(seed), {}, []
    for station in STATIONS:
        city.station(station, km=1, packs=2, chargers=1)
        places |= {f"{station}-{number}": station for number in (1, 2)}
    for vehicle in ("taxi", "van"):
        city.vehicle(vehicle)
        city.pack(f"{vehicle}-1", vehicle=vehicle)
        places[f"{vehicle}-1"] = vehicle
    for minute in range(10, 130, 10):
        station, vehicle = chance.choice(STATIONS), chance.choice(["taxi", "van"])
        issued, returned = (chance.choice([p for p in places if places[p] == where]) for where in (station, vehicle))
        places |= {issued: vehicle, returned: station}
        swap = {"station": station, "vehicle": vehicle, "issued": [issued], "returned": [{"id": returned}]}
        reports.append(swap | {"at": city.time(minute)})
    city.wait(130)

    for report in chance.sample(reports * 2, 2 * len(reports)):
        city.post("/swaps", **report)

    assert {pack["id"]: pack["station"] or pack["vehicle"] for pack in city.items("/batteries")} == places
    assert len(city.items("/swaps")) == len(reports)
