import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fapar_products.models.landsat.search import Tree, tree_order


def brute_force(table, pixel, best):
    """Eq. 7 as printed."""
    pixel = pixel.astype("f8")
    rmse = np.sqrt((((pixel - table) / pixel) ** 2).mean(axis=1))
    return np.sort(np.argsort(rmse, kind="stable")[:best]), rmse.min()


def assert_as_brute_force(table, pixels, best):
    values = np.random.default_rng(0).random((len(table), 4), "f4")
    fit = Tree(table).fit(pixels, values, best, keep_cases=True)
    for index, pixel in enumerate(pixels):
        cases, least = brute_force(table, pixel, best)
        np.testing.assert_array_equal(fit.cases[index], cases)
        winners = values[cases].astype("f8")
        found = np.hstack([fit.mean[index], fit.spread[index], fit.misfit[index]])
        assert np.allclose(found, [*winners.mean(axis=0), *winners.std(axis=0), least], rtol=1e-6, atol=1e-7)


def reflectances(random, count, darkest=0.01):
    return np.exp(random.uniform(np.log(darkest), 0, (count, 3))).astype("f4")


@given(st.integers(0, 2**32), st.integers(1, 3000), st.integers(1, 300), st.booleans())
def test_it_picks_the_cases_that_brute_force_does(seed, cases, best, ordered):
    random = np.random.default_rng(seed)
    table = reflectances(random, cases)
    table = table[tree_order(table)] if ordered else table
    far = reflectances(random, 10, darkest=1e-30)
    near = (table[random.integers(cases, size=10)] * random.normal(1, 0.01, (10, 3))).astype("f4")
    assert_as_brute_force(
        table, np.vstack([reflectances(random, 10), far, near, near[:3], table[:3]]), min(best, cases)
    )


@pytest.mark.parametrize("distinct", [1, 7, 300])
def test_ties_go_to_the_earlier_case(distinct):
    random = np.random.default_rng(distinct)
    table = reflectances(random, distinct)[random.integers(distinct, size=4000)]
    table = table[tree_order(table)]
    assert_as_brute_force(table, np.vstack([table[::400], reflectances(random, 20)]), 100)


def test_a_pixels_result_does_not_depend_on_its_company():
    random = np.random.default_rng(1)
    table, pixels, values = reflectances(random, 20_000), reflectances(random, 3000), random.random((20_000, 4))
    tree = Tree(table[tree_order(table)])
    together, apart = tree.fit(pixels, values, 100), tree.fit(pixels[::-7], values, 100)
    for whole, part in zip(together[:3], apart[:3], strict=True):
        np.testing.assert_array_equal(whole[::-7], part)


@pytest.mark.parametrize("value", [0, -0.01, np.nan, np.inf])
def test_it_never_divides_by_an_unusable_reflectance(value):
    with pytest.raises(ValueError, match="positive, finite"):
        Tree(np.ones((5, 3))).fit(np.array([[0.1, value, 0.3]]), np.ones((5, 4)), 2)
