import numpy as np

from app.decision.stock_outs import run_outs, stocked_from
from app.network.vehicles import VehicleKind
from tests.decision.snapshots import a_snapshot, random_things


def is_out(snapshot, station, kinds, at):
    """Pack by pack."""
    held = {}
    for stock, ready_at in zip(snapshot.packs.stock, snapshot.packs.ready_at, strict=True):
        if snapshot.stocks.station[stock] == station:
            held.setdefault(snapshot.models[snapshot.stocks.model[stock]], []).append(ready_at <= at)
    kinds = [*kinds, *(({model}, 1) for model in held if not any(model in models for models, _ in kinds))]
    return any(
        models & held.keys() and all(sum(held.get(model, [])) < packs for model in models) for models, packs in kinds
    )


def test_stock_outs_agree_with_counting_packs():
    seen = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        snapshot = a_snapshot(*random_things(rng, 4, 0, 0, models="ab"))
        kinds = [VehicleKind(frozenset(rng.choice(["a", "b", "ab"])), int(rng.integers(1, 4))) for _ in range(seed % 3)]

        stocked_at, ahead = stocked_from(snapshot, kinds), run_outs(snapshot, kinds)

        for station in np.unique(snapshot.stocks.station[snapshot.packs.stock]):
            for at in (snapshot.now, *snapshot.packs.ready_at):
                assert (stocked_at[station] > at) == is_out(snapshot, station, kinds, at)
            assert (ahead.slot[station] < 0) == is_out(snapshot, station, kinds, snapshot.now)
            seen.add(bool(ahead.slot[station] < 0))
    assert seen == {True, False}
