from tests.city import City, at_km, ok

HARDWARE = ("bays", "swap_seconds", "charger_kw")


def hardware(station):
    return [station[name] for name in HARDWARE]


def test_a_preset_gives_what_a_network_and_its_stations_leave_out(api):
    presets = {preset["id"]: preset for preset in ok(api.get("/v1/presets"))["items"]}
    assert list(presets) == ["scooters", "three-wheelers", "cars", "trucks"]
    city, scooters = City(api, preset="scooters"), presets["scooters"]
    assert (city.get()["slot_seconds"], city.get()["speed_kmh"]) == (scooters["slot_seconds"], 60)

    city.put("/stations/put", **at_km(1))
    city.post("/stations", items=[{"id": "own", "swap_seconds": 180, **at_km(2)}])
    for dry_run in (True, False):
        file = {"content": "id,lat,lon\nlisted,10.1,20\n", "params": {"dry_run": dry_run}}
        assert hardware(ok(api.post(f"{city.path}/imports/stations", **file))["items"][0]) == hardware(scooters)
    city.patch(preset="trucks")
    city.patch("/stations/put", name="Kept as it was")
    ok(api.post(f"{city.path}/imports/stations", content="id,name,lat,lon\nlisted,Kept too,10.1,20\n"))

    listed, own, put = city.items("/stations")
    assert hardware(listed) == hardware(put) == hardware(scooters)
    assert hardware(own) == hardware(scooters | {"swap_seconds": 180})
    assert city.get()["slot_seconds"] == scooters["slot_seconds"]


def test_the_preset_for_cars_is_the_same_as_none(api):
    def defaults(**spec):
        network = ok(api.put("/v1/networks/new", json=spec))
        station = ok(api.put("/v1/networks/new/stations/one", json=at_km(0)))
        return network["speed_kmh"], network["slot_seconds"], hardware(station)

    assert defaults(preset="cars") == defaults() != defaults(preset="trucks")
