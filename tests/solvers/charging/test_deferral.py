from functools import cache

import numpy as np
import pytest
from scipy.stats import poisson

from solvers.charging.deferral import Deferral, levels_to_leave

PACKS, SLOTS, LEAD, MISS = 5, 6, 2, 3.0


def by_trying_every_choice(price, arrivals, waiting):
    counts = np.arange(20)

    @cache
    def value(slot, waiting):
        if slot == SLOTS:
            return price[-1] * waiting
        if waiting > PACKS:
            return value(slot, PACKS) + (waiting - PACKS) * max(
                value(slot, PACKS) - value(slot, PACKS - 1), price[slot - 1]
            )
        demand, coming = poisson.pmf(counts, arrivals[slot : slot + LEAD].sum()), poisson.pmf(counts, arrivals[slot])
        return min(
            price[slot] * (waiting - left)
            + MISS * arrivals[slot + LEAD] * demand @ np.maximum(counts - (PACKS - left) + 1, 0)
            + coming @ [value(slot + 1, left + count) for count in counts]
            for left in range(waiting + 1)
        )

    return value(0, waiting)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.bounds
def test_one_level_for_each_slot_is_as_good_as_any_choice(seed):
    random, one = np.random.default_rng(seed), np.ones(1)
    price, arrivals = random.uniform(-1, 8, SLOTS), random.uniform(0, 0.6, SLOTS + LEAD + 1)
    price[-1] = price.max()  # so that packs past the top level cost the same in both
    problem = Deferral(
        np.array([PACKS]),
        np.array([3]),
        one,
        LEAD * one,
        np.full((1, SLOTS), MISS, float),
        price[None],
        arrivals[None],
        np.full((1, SLOTS), 99.0),
    )

    levels, [cost] = levels_to_leave(problem)

    assert cost == pytest.approx(by_trying_every_choice(price, arrivals, 3), abs=0.02)
    assert levels.any()
    assert not levels_to_leave(problem._replace(pack_cost=np.full((1, SLOTS), 4.0)))[0].any()
