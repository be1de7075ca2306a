import io

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fapar_products.models.landsat.sail import INPUTS, VARIABLES, four_sail2


@pytest.fixture(scope="module")
def reference(data):
    return pd.read_csv(data / "4sail2-reference.csv")


def random_cases(count=2000, seed=0, **fixed):
    random = np.random.default_rng(seed)
    highest = {"lai": 15, "zeta": 2, "hotspot": 0.5, "sza": 85, "vza": 85, "raa": 180}
    highest |= dict.fromkeys(("rho_green", "tau_green", "rho_brown", "tau_brown"), 0.5)
    cases = {name: random.uniform(0, highest.get(name, 1), count) for name in INPUTS}
    return cases | {name: random.uniform(-0.5, 0.5, count) for name in ("lidf_a", "lidf_b")} | fixed


def test_it_matches_r_prosail(reference):
    results = four_sail2(**{name: reference[name].to_numpy() for name in INPUTS})
    for name in VARIABLES:
        np.testing.assert_allclose(results[name], reference[name], atol=1e-8, rtol=0)


def test_the_table_command_matches_r_prosail(reference, cli, tmp_path):
    reference[list(INPUTS)].to_csv(tmp_path / "in.csv", index=False)
    published, conserving = (
        pd.read_csv(io.StringIO(cli("table", "4sail2", tmp_path / "in.csv", *more).out))
        for more in ((), ("--set", "absorption=conserving"))
    )
    np.testing.assert_allclose(published[list(VARIABLES)], reference[list(VARIABLES)], atol=1e-7, rtol=0)
    assert (conserving.rsot == published.rsot).all()
    assert 1e-3 < abs(conserving.abs_direct - published.abs_direct).max() < 0.05


def test_the_table_command_names_the_row_of_an_impossible_leaf(cli, tmp_path):
    cases = pd.DataFrame(random_cases(3))
    cases.loc[1, ["rho_brown", "tau_brown"]] = 0.7, 0.6
    cases.to_csv(tmp_path / "in.csv", index=False)
    result = cli("table", "4sail2", tmp_path / "in.csv")
    assert result.status != 0
    assert "rho_brown add up to more than 1" in result.err
    assert "row 3" in result.err


def test_only_the_conserving_form_conserves_energy():
    """A white soil absorbs nothing, so what is not reflected is in the leaves."""
    cases = random_cases(rsoil=1)
    conserving, published = four_sail2(**cases, absorption="conserving"), four_sail2(**cases)
    np.testing.assert_allclose(conserving["abs_direct"] + conserving["rsdt"], 1, atol=1e-12)
    np.testing.assert_allclose(conserving["abs_diffuse"] + conserving["rddt"], 1, atol=1e-12)
    assert abs(published["abs_direct"] + published["rsdt"] - 1).max() > 0.005


def test_what_the_soil_absorbs_is_never_negative():
    results = four_sail2(**random_cases(seed=1), absorption="conserving")
    for absorbed, reflected in (("abs_direct", "rsdt"), ("abs_diffuse", "rddt")):
        assert (results[absorbed] >= 0).all()
        assert (results[absorbed] + results[reflected] <= 1 + 1e-12).all()


@pytest.mark.parametrize("nothing", [{"lai": 0}, {"crown_cover": 0}])
def test_bare_soil_looks_like_soil(nothing):
    cases = random_cases(**nothing)
    results = four_sail2(**cases)
    for name in VARIABLES:
        np.testing.assert_allclose(results[name], 0 if "abs" in name else cases["rsoil"], atol=1e-12)


def test_white_leaves_absorb_nothing_and_black_leaves_follow_beer():
    white = four_sail2(**random_cases(rho_green=0.6, tau_green=0.4, rho_brown=0.3, tau_brown=0.7))
    np.testing.assert_allclose([white["abs_direct"], white["abs_diffuse"]], 0, atol=1e-6)
    dark = dict.fromkeys(("rho_green", "tau_green", "rho_brown", "tau_brown", "rsoil"), 0)
    cases = random_cases(**dark, crown_cover=1, lidf_a=-0.35, lidf_b=-0.15)
    beer = 1 - np.exp(-0.5 * cases["lai"] / np.cos(np.radians(cases["sza"])))
    np.testing.assert_allclose(four_sail2(**cases)["abs_direct"], beer, atol=0.01)


def test_one_layer_without_crowns_is_prosails_4sail():
    from prosail import run_sail

    cases = random_cases(5, brown_fraction=np.zeros(5), crown_cover=np.ones(5))
    ours = four_sail2(**cases)["rsot"]
    for (_, c), value in zip(pd.DataFrame(cases).iterrows(), ours, strict=True):
        rho, tau, soil = (np.full(2101, c[name]) for name in ("rho_green", "tau_green", "rsoil"))
        theirs = run_sail(
            rho, tau, c.lai, c.lidf_a, c.hotspot, c.sza, c.vza, c.raa, typelidf=1, lidfb=c.lidf_b, rsoil0=soil
        )
        assert value == pytest.approx(theirs[0], abs=1e-3)


def test_it_takes_scalars_lazy_arrays_and_gaps():
    case = {name: values[0] for name, values in random_cases(1).items()}
    single = four_sail2(**case)["rsot"]
    lai = xr.DataArray(da.from_array(np.array([case["lai"], np.nan]), 1), dims="x")
    lazy = four_sail2(**case | {"lai": lai, "raa": -case["raa"]})["rsot"]
    assert lazy.chunks
    np.testing.assert_allclose(lazy, [single, np.nan])
    assert np.isnan(four_sail2(**case | {"hotspot": np.nan})["abs_diffuse"])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [({"sza": 90}, "sza"), ({"rho_green": 0.9, "tau_green": 0.2}, "rho_green"), ({"lidf_a": 0.9}, "lidf_a")],
)
def test_impossible_inputs_are_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        four_sail2(**random_cases(50, **wrong))
