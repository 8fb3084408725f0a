import numpy as np
import pytest

from solvers.queues.charger_queue import Chargers, charge


def second_by_second(steps, left_seconds, until):
    """The first packs that are not ready have the chargers. Each step is (from, chargers, speed)."""
    left, ready_at = list(left_seconds), [np.inf] * len(left_seconds)
    for second in range(until):
        _, count, speed = max(step for step in steps if step[0] <= second)
        for pack in [pack for pack, seconds in enumerate(left) if seconds > 0][:count]:
            left[pack] = max(left[pack] - speed, 0)
            ready_at[pack] = ready_at[pack] if left[pack] else second + 1
    return ready_at, left


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(40))
def test_it_charges_as_a_replay_of_every_second_does(seed):
    random = np.random.default_rng(seed)
    starts_at = np.append(0, 2 * np.sort(random.choice(np.arange(1, 100), random.integers(4), replace=False)))
    running, speed = random.integers(0, 7, len(starts_at)), random.integers(1, 3)
    left, until = 2 * random.integers(1, 50, random.integers(1, 15)), int(random.integers(1, 400))
    tables = np.linspace(100 / speed, 0, 41)[None]
    chargers = Chargers(np.array([0, len(running)]), 1.0 * starts_at, running, 0 * running[:, None], tables)
    share, one = 1 - left / 100, np.zeros(len(left), np.int64)

    ready_at = charge(chargers, np.array([0, len(left)]), one, share, 0.0 * one, np.array([until + 1e-6]))

    steps = [(at, count, speed) for at, count in zip(starts_at, running, strict=True)]
    expected_ready_at, expected_left = second_by_second(steps, left, until)
    assert 100 * (1 - share) == pytest.approx(expected_left, abs=1e-4)
    is_clear = ~np.isin(expected_ready_at, starts_at)  # one that is ready as a step ends may be so by a rounding later
    assert ready_at[is_clear] == pytest.approx(np.array(expected_ready_at)[is_clear])
