import numpy as np
import pytest

from app.files.positions import doubtful_positions, to_gps

BERLIN = [[52.5, 13.4], [52.4, 13.3], [52.6, 13.5], [52.5, 13.2]]


# The reference values of the coordtransform libraries, for GPS 39.915, 116.404 and for GCJ-02 at the same numbers.
def test_gcj02_comes_back_to_within_a_centimetre():
    lat, lon = to_gps(np.array([39.91640428150164]), np.array([116.41024449916938]), "gcj02")

    assert (lat[0], lon[0]) == pytest.approx((39.915, 116.404), abs=1e-7)


def test_bd09_comes_back_to_where_its_gcj02_does():
    from_baidu = to_gps(np.array([39.92133699351021]), np.array([116.41036949371029]), "bd09")

    np.testing.assert_allclose(from_baidu, to_gps(np.array([39.915]), np.array([116.404]), "gcj02"), atol=2e-7, rtol=0)


def test_nothing_is_shifted_outside_china():
    assert to_gps(np.array([52.5]), np.array([13.4]), "gcj02") == ([52.5], [13.4])


@pytest.mark.parametrize(
    ("points", "home", "index", "ending"),
    [
        ([*BERLIN, [0, 0]], None, 4, "unknown"),
        ([*BERLIN, [13.4, 52.5]], None, 4, "look swapped"),
        ([*BERLIN, [52.5, -13.4]], None, 4, "from the middle of the others"),
        ([[-74.0, 40.7], [-73.9, 40.8]], None, None, "look swapped"),
        ([[13.4, 52.5], [13.3, 52.4]], [52.5, 13.4], None, "look swapped"),
        (BERLIN, [22.5, 114.0], None, "from the network's stations"),
    ],
)
def test_positions_that_look_wrong(points, home, index, ending):
    ((found, message),) = doubtful_positions(np.array(points), home and np.array(home))

    assert found == index
    assert message.endswith(ending)


def test_stations_across_a_country_are_not_far_from_each_other():
    cities = [[52.5, 13.4], [48.1, 11.6], [53.6, 10.0], [50.9, 7.0], [50.1, 8.7]]

    assert list(doubtful_positions(np.array(cities), None)) == []
