import numpy as np
import pytest
from peers import gmt

from drumhead.core import Grid, Samples, blocks

GRID = Grid.covering((0, 6, 0, 5), 1)


def slow_mode(values):
    values, half = np.sort(values), len(values) // 2
    start = np.argmin(values[half:] - values[: len(values) - half])
    return np.median(values[start : start + half + 1])


@pytest.mark.parametrize(("statistic", "slow"), [("mean", np.mean), ("median", np.median), ("mode", slow_mode)])
def test_each_cell_gets_its_statistic(random, statistic, slow):
    x = random.uniform(-1, 6, 300)
    y = random.uniform(0, 5, 300)
    value = random.normal(size=300)
    reduced = blocks.reduce(Samples(x, y, value), GRID, statistic)
    groups = [value[(np.floor(x) == cell % 6) & (np.floor(y) == 4 - cell // 6)] for cell in reduced.cell]
    assert list(reduced.count) == [len(group) for group in groups]
    assert reduced.count.sum() == (x > 0).sum()
    np.testing.assert_allclose(reduced.samples.value, [slow(group) for group in groups], atol=1e-12)
    spread = [g.std(ddof=1) if statistic == "mean" else 1.4826022 * np.median(abs(g - slow(g))) for g in groups]
    np.testing.assert_allclose(reduced.spread(), spread, rtol=1e-6)


@pytest.mark.parametrize("statistic", blocks.STATISTICS)
def test_a_weight_of_three_is_three_samples_in_any_order(random, statistic):
    rows = random.uniform(0, 5, (200, 3))
    times = random.integers(1, 4, 200)
    weighted = blocks.reduce(Samples(*rows.T, sigma=times**-0.5), GRID, statistic).samples
    repeated = blocks.reduce(Samples(*random.permutation(np.repeat(rows, times, 0)).T), GRID, statistic).samples
    for name in ("x", "y", "value"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-12)


def test_the_mode_is_the_commonest_value_where_one_prevails():
    value = [2, 2, 2, 3, 9, 10, 11]
    assert blocks.reduce(Samples(np.full(7, 0.5), np.full(7, 0.5), value), GRID, "mode").samples.value == [2]


@pytest.mark.parametrize(("statistic", "module"), [("mean", "blockmean"), ("median", "blockmedian -Q")])
def test_it_agrees_with_gmt(random, tmp_path, statistic, module):
    rows = random.uniform(0, 5, (400, 3))
    ours = blocks.reduce(Samples(*rows.T), GRID, statistic).samples
    np.testing.assert_allclose(np.c_[ours.x, ours.y, ours.value], gmt(f"{module} -R0/6/0/5 -I1 -r", rows, tmp_path))
