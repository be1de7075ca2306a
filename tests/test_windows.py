"""Windows, chunks and the resampler, against sets of pixels counted one by one."""

import math
from itertools import product

import numpy as np
import pytest
from pyproj import Transformer

from fapar.common.chunking import chunks_under
from fapar.grid.geometry import LON_LAT, Grid, Window
from fapar.grid.resampling import Nearest

GRID = Grid(LON_LAT, 10, 50, 0.1, -0.1, 11, 13)


def windows(count):
    """On the grid, across its edges and beyond them."""
    random = np.random.default_rng(13)
    return [Window(*random.integers(-6, 16, 2).tolist(), *random.integers(1, 12, 2).tolist()) for _ in range(count)]


def pixels(window):
    row, column, height, width = window or (0, 0, 0, 0)
    return set(product(range(row, row + height), range(column, column + width)))


def test_two_windows():
    for one, other in product(windows(25), repeat=2):
        shared = pixels(one) & pixels(other)
        assert pixels(one.shared_with(other)) == shared
        assert {(one.row + i, one.column + j) for i, j in np.argwhere(one.mask_of([other]))} == shared
        assert one.relative_to(other).taken_from(other) == one
        assert Window.around([one, other]) == Window.around_pixels(*np.array([*pixels(one), *pixels(other)]).T)
        assert GRID.window(one).place_in(GRID.window(other)) == one.relative_to(other)


def test_the_blocks_under_a_window_are_those_that_hold_its_pixels():
    for window in windows(300):
        corners = {(row - row % 4, column - column % 5) for row, column in pixels(window) & pixels(GRID.whole)}
        expected = [Window(row, column, min(4, 11 - row), min(5, 13 - column)) for row, column in sorted(corners)]
        assert GRID.blocks_under(window, (4, 5)) == expected


def test_chunks_put_a_box_together():
    array = 1 + np.arange(11 * 13).reshape(11, 13)
    for window in windows(300):
        box = np.zeros(window[2:], int)
        for (i, j), in_chunk, in_box in chunks_under(window.slices, (4, 5), array.shape):
            box[in_box] += array[4 * i : 4 * i + 4, 5 * j : 5 * j + 5][in_chunk]
        np.testing.assert_array_equal(box, np.pad(array, 30)[window.taken_from(Window(30, 30, 0, 0)).slices])
    assert list(chunks_under((), (), ())) == [((), (), ())]


@pytest.mark.parametrize(
    "target",
    [
        GRID.window(Window(-2, 3, 9, 14)),
        GRID.window(Window(1, 1, 3, 4)),
        Grid(LON_LAT, 9.913, 50.071, 0.037, -0.037, 35, 40),
        Grid("EPSG:32632", 560_000, 5_550_000, 4000, -4000, 35, 30),
    ],
)
def test_each_pixel_takes_the_one_under_its_centre(target):
    layers, parts = np.arange(2 * 11 * 13, dtype="u2").reshape(2, 11, 13), [Window(0, 0, 5, 13), Window(5, 6, 6, 7)]
    expected, to_degrees = np.full((2, *target.shape), 999), Transformer.from_crs(target.crs, LON_LAT, always_xy=True)
    for i, j in np.ndindex(target.shape):
        longitude, latitude = to_degrees.transform(target.x[j], target.y[i])
        pixel = math.floor((50 - latitude) * 10), math.floor((longitude - 10) * 10)
        if any(pixel in pixels(part) for part in parts):
            expected[:, i, j] = layers[:, *pixel]
    sampled = Nearest(GRID, parts, target).sample(lambda window: layers[:, *window.slices], np.uint16(999), 2)
    assert sampled.dtype == "u2"
    np.testing.assert_array_equal(sampled, expected)
