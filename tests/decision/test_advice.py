import numpy as np
import pytest

from app.decision.advice import _stopping_rule

LOW, FULL = 25, 90


def seconds_per_percent(dearest, costs, steps):
    """Of a vehicle that meets these chances and swaps by the rule."""
    soc_percent, lost = FULL, 0
    for cost, step in zip(costs, steps, strict=True):
        soc_percent -= step
        if soc_percent <= LOW or cost <= dearest[soc_percent]:
            soc_percent, lost = FULL, lost + cost
    return lost / sum(steps)


@pytest.mark.parametrize("seed", range(3))
def test_no_rule_nearby_does_better_on_the_same_chances(seed):
    random = np.random.default_rng(seed)
    kinds, shares = 180 + random.gamma(1.5, 400, 100), np.append(0, random.dirichlet(np.ones(8)))
    costs, steps = random.choice(kinds, 100_000).tolist(), random.choice(9, 100_000, p=shares).tolist()
    dearest = _stopping_rule(tuple(kinds), tuple(shares), LOW, FULL)
    habits = [
        np.where(np.arange(101) <= percent, seconds, 0) for percent in (35, 45, 60) for seconds in (300, 450, 700)
    ]

    best = seconds_per_percent(dearest.tolist(), costs, steps)

    assert all(
        best < seconds_per_percent(rule.tolist(), costs, steps) for rule in (0.8 * dearest, 1.25 * dearest, *habits)
    )


def test_where_every_swap_costs_the_same_none_is_taken_early():
    assert (_stopping_rule((300.0,), (0, 0, 1.0), LOW, FULL) < 300).all()
