import numpy as np

from app.decision.congestion import predict_congestion
from tests.decision.snapshots import a_request, a_snapshot, a_station, random_things


def test_the_curves_follow_arrivals_bays_and_charging():
    fleet = [a_request(f"v{i}", station="busy", arrives=4) for i in range(3)]
    snapshot = a_snapshot(
        a_station("busy", 0, [0, 0, 13]), a_station("idle", 9, {"a": 1, "b": [7]}), *fleet, a_request("new")
    )

    curves = predict_congestion(snapshot, slots=6)

    assert curves.ready_packs.tolist() == [[2, 1, 0, 0, 0, 0], [1, 1, 2, 2, 2, 2]]
    assert curves.waiting_vehicles.tolist() == [[0, 2, 1, 1, 0, 0], [0] * 6]


def test_a_network_without_stations_has_no_curves():
    assert predict_congestion(a_snapshot()).ready_packs.shape == (0, 30)


def test_no_curve_is_negative_or_above_what_there_is():
    for seed in range(100):
        things = random_things(np.random.default_rng(seed), 3, 2, 12, models="ab", most_packs=3, troubles=True)
        snapshot = a_snapshot(*things, zone_quota=[3, 3])
        held = np.bincount(snapshot.stocks.station[snapshot.packs.stock])

        ready, waiting, short = predict_congestion(snapshot)

        assert ((ready >= 0) & (ready <= held[:, None])).all()
        assert ((waiting >= 0) & (waiting.sum(axis=0) <= 12)).all()
        assert ((short >= 0) & (short <= waiting)).all()
