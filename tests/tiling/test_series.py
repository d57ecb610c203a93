import numpy as np
import pytest

from napari_adstv._core.steps import Filter
from napari_adstv._core.temporal.step import InTime
from napari_adstv._tiling.plan import Plan
from tests.scenes import white
from tests.tiling.making import inputs_of


class Change:
    """Stands in for the model of a time-lapse: the next frame less the one before."""

    def __init__(self, rank=2):
        self.halo, self.films = (1,) + (3,) * rank, []

    def __call__(self, film):
        self.films.append(film)
        for t in film.wanted:
            before, after = (film.frames[np.clip(t + k, 0, len(film.frames) - 1)] for k in (-1, 1))
            yield (after.values - before.values)[:, *film.core]


def change_of(image, axis=0):
    t = np.arange(image.shape[axis])
    return image.take(t + 1, axis, mode="clip") - image.take(t - 1, axis, mode="clip")


@pytest.mark.parametrize(
    ("axes", "solved"), [("TZYX", "TYX"), ("ZTYX", "TYX"), ("TYXZ", "TYX"), ("ZTYX", "TZYX")]
)
def test_tiles_get_their_neighbours_in_time_along_any_axis(axes, solved):
    image, model = white((7, 8, 9, 10)), Change(len(solved) - 1)
    plan = Plan(inputs_of(image, axes, solved), 5).then([InTime(model)])
    np.testing.assert_array_equal(plan.compute(), change_of(image, axes.index("T")))


def test_steps_before_and_after_see_one_frame_at_a_time():
    image, square = white((6, 12, 12)), Filter(lambda block: block.values**2, (0, 0))
    less_below = Filter(lambda block: block.values - np.roll(block.values, -1, 1), (1, 0))
    plan = Plan(inputs_of(image, "TYX", "TYX"), 4).then([square]).then([InTime(Change())])
    found = plan.then([less_below]).compute()
    np.testing.assert_array_equal(found[:, :-1], -np.diff(change_of(image**2), axis=1))


def test_every_tile_begins_on_an_even_row_and_column():
    model = Change()
    Plan(inputs_of(white((3, 20, 20)), "TYX", "TYX"), 7).then([InTime(model)]).compute()
    origins = {film.frames[0].origin for film in model.films}
    assert origins == {(y, x) for y in (0, 4, 10) for x in (0, 4, 10)}


def test_all_tiles_share_one_overview_from_the_middle_of_the_field():
    image, model = white((3, 8, 600)), Change()
    mask = image > -2
    Plan(inputs_of(image, "TYX", "TYX", mask), 200).then([InTime(model)]).compute()
    assert len(model.films) == 3
    for film in model.films:
        middle, overview = np.s_[1, :, 44:556], film.overviews[1]
        np.testing.assert_array_equal(overview.valid, mask[middle])
        np.testing.assert_array_equal(overview.counted()[0], image[middle][mask[middle]])


def test_a_gap_belongs_to_its_own_frame_and_comes_back():
    image, model = white((4, 10, 10)), Change()
    image[2, 5, 5] = np.nan
    result = Plan(inputs_of(image, "TYX", "TYX")).then([InTime(model)]).compute()
    assert [frame.valid is None for frame in model.films[0].frames] == [True, True, False, True]
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
