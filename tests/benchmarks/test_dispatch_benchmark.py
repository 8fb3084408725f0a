import numpy as np

from benchmarks import dispatch_instances as instances
from benchmarks.dispatch import ours
from benchmarks.dispatch_peers import flow_network, peers
from tests.shared import shared_module


def test_the_benchmark_has_the_reference_families_and_gives_the_peers_the_reference_network():
    reference = shared_module("tools/dispatch_instances.py")
    city = instances.city(*instances.SIZES[0], 0.8, seed=4)

    assert (instances.SIZES, instances.LOADS) == (reference.SIZES, reference.LOADS)
    np.testing.assert_equal(city, reference.city(*instances.SIZES[0], 0.8, seed=4))
    np.testing.assert_equal(tuple(flow_network(city)), reference.flow_network(city))


def test_each_limit_binds_and_the_peers_agree_on_it():
    city = instances.city(*instances.SIZES[0], 0.8, seed=4)
    for instance in instances.with_limits(city).values():
        optimum = ours(instance)()
        assert [run() for run in peers(instance).values()] == [optimum, optimum]
        assert optimum > ours(city)()
