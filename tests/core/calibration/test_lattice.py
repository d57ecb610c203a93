"""The search for the least of a sum, of which one part is cheap."""

import itertools
from functools import cache

import numpy as np
import pytest

from napari_adstv._core.calibration.lattice import Lattice

STEPS = (1, 0, 0), (0, 1, 0), (1, -1, 0), (0, 0, 1), (0, -1, 1)
MOVES = [tuple(sign * x for x in step) for step, sign in itertools.product(STEPS, (1, -1))]
LATTICE = Lattice((0, -10, 0), (11, 5, 8), MOVES)
BOWL = np.array([[2, 1, 0], [1, 2, 0.7], [0, 0.7, 1]])


def bowl(bottom, scale=1):
    return cache(lambda at: scale * np.subtract(at, bottom) @ BOWL @ np.subtract(at, bottom))


@pytest.mark.parametrize(("bottom", "most"), [((6.5, -2.3, 3.4), 5), ((4.2, -0.6, 3.1), 15)])
def test_a_few_values_of_the_rest_correct_the_scout(bottom, most):
    scout, rest = bowl((6.2, -2, 3)), bowl(bottom, 3)
    point, _ = LATTICE.refine(scout, rest, 3, LATTICE.descend(scout, (2, 0, 1)))
    np.testing.assert_allclose(point, np.average([(6.2, -2, 3), bottom], 0, (1, 3)), atol=0.1)
    assert rest.cache_info().misses <= most


def test_it_stays_within_the_bounds():
    scout = bowl((-3, 9, 2))
    point, _ = LATTICE.refine(scout, bowl((-3, 9, 2), 3), 3, LATTICE.descend(scout, (4, 0, 1)))
    assert 0 <= point[0] < 0.6
    assert 4.4 < point[1] <= 5
