"""Codes for 'no data' that a raster does not declare, and reading beside its gaps."""

import numpy as np
import pytest

from drumhead.core.data.raster_codes import undeclared_codes
from drumhead.core.data.resampling import read_beside

LAND = np.arange(1.0, 8800)
SEA = np.arange(-10900.0, 0)
CLASSES = np.arange(1.0, 6)


@pytest.mark.parametrize("code", [-32768, -32767, -9999, -999, -3.4028235e38, 3.4e38, 1e20, 65535, 2.0**32 - 1, 9999])
@pytest.mark.parametrize("others", [LAND[:2000], CLASSES])
def test_one_pixel_of_a_usual_code_is_found(code, others):
    assert undeclared_codes(np.append(others, [code, np.nan])) == (code,)


def test_several_codes_do_not_hide_each_other():
    assert undeclared_codes(np.append(LAND, [-32768, -9999, 9999])) == (-32768, -9999, 9999)


def test_a_small_code_is_found_beside_percentages():
    assert undeclared_codes(np.append(np.arange(101.0), [-99, 255])) == (-99, 255)


def test_a_code_within_the_range_is_found_where_it_piles_up():
    assert undeclared_codes(np.append(SEA, np.full(500, -9999))) == (-9999,)


@pytest.mark.parametrize(
    "pixels",
    [
        SEA,
        LAND[:999],
        np.append(LAND, 1e5),
        np.arange(256.0),
        np.append(LAND, np.full(500, 999)),
        np.append(CLASSES, [99, 255]),
        np.array([0.0, 255]),
        np.full(4, 99.0),
        np.full(4, np.nan),
    ],
)
def test_real_values_that_look_like_codes_are_kept(pixels):
    assert undeclared_codes(pixels) == ()


def test_a_gap_is_read_from_the_pixels_round_it_and_no_further():
    values = np.array([[np.nan, np.nan, 4, np.nan, 8]])
    column = np.array([0, 0.6, 2, 3.25, 5])
    weighted = np.average([4, 8], weights=[1.25**-2, 0.75**-2])
    np.testing.assert_allclose(read_beside(values, np.zeros(5), column, False), [np.nan, 4, 4, weighted, np.nan])
    np.testing.assert_allclose(read_beside(values, np.zeros(5), column, True), [np.nan, 4, 4, 8, np.nan])
