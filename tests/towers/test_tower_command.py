import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from support import reference

PLACE = ("--latitude", "44", "--longitude", "-71", "--utc-offset", "-5")
DIFFUSE = 0.85


def simulated(minutes=30):
    """A day of known direct and diffuse FAPAR, under a sky that is overcast from 14:00 to 15:00."""
    middle = pd.date_range("2017-07-19", periods=1440 // minutes, freq=f"{minutes}min") + pd.Timedelta(
        minutes=minutes / 2
    )
    hour = middle.hour + middle.minute / 60 + middle.second / 3600
    solar = hour.to_numpy() + 4 / 15 - 6.2 / 60  # 4 degrees east of the zone's meridian, and the equation of time.
    mu = np.nan_to_num(reference.cosine(reference.zenith(44, 200.2, solar)))
    fraction = np.where((hour > 14) & (hour < 15), 1, 0.15)
    direct = 0.95 - 0.25 * mu
    total = (1 - fraction) * direct + fraction * DIFFUSE
    par = 2000 * mu * (1.1 - 0.8 * fraction)
    below = par * (0.96 - total) / 0.9
    fluxes = {"par_in": par, "par_out": 0.04 * par, "par_below": below, "par_soil": 0.1 * below}
    truth = pd.DataFrame({"mu": mu, "direct": direct, "total": total, "solar": solar % 24})
    return pd.DataFrame({"time": middle, **fluxes, "par_diffuse": fraction * par}), truth


def as_network(plain):
    half = pd.Timedelta(minutes=15)
    stamps = {"TIMESTAMP_START": plain.time - half, "TIMESTAMP_END": plain.time + half}
    return pd.DataFrame(
        {name: times.dt.strftime("%Y%m%d%H%M") for name, times in stamps.items()}
        | {
            "PPFD_IN_1_1_1": plain.par_in,
            "PPFD_IN_1_2_1": plain.par_in / 3,  # Inside the canopy.
            "PPFD_IN_PI_F_1_1_1": 5,
            "PPFD_IN_SD": 5,
            "PPFD_OUT": plain.par_out,
            "PPFD_DIF": plain.par_diffuse,
            "PPFD_BC_IN_1_1_1": plain.par_below * 0.5,
            "PPFD_BC_IN_2_1_1": plain.par_below * 1.5,
            "PPFD_BC_IN_3_1_1": -9999,
            "PPFD_BC_OUT": plain.par_soil,
            "P": 0,
            "PA": 99,
        }
    )


@pytest.fixture
def tower(cli, tmp_path):
    def run(records, *arguments, **form):
        if isinstance(records, pd.DataFrame):
            records.to_csv(tmp_path / "tower.csv", index=False, **form)
            records = tmp_path / "tower.csv"
        result = cli("tower", records, *arguments)
        result.rows = pd.read_csv(io.StringIO(result.out)) if result.status == 0 else None
        return result

    return run


def test_each_record_gives_back_the_known_fapar(tower):
    plain, truth = simulated()
    result = tower(plain, *PLACE)
    rows, lit = result.rows, plain.par_in > 10
    np.testing.assert_allclose(rows.solar_time, truth.solar, atol=0.01)
    np.testing.assert_allclose(rows.fapar_total, truth.total.where(lit), atol=1e-5)
    np.testing.assert_allclose(rows.fapar_diffuse[lit], DIFFUSE, atol=1e-5)
    np.testing.assert_allclose(rows.fapar_direct, truth.direct.where(lit & (rows.sky != "overcast")), atol=1e-5)
    assert rows.time[20] == "2017-07-19T10:15:00"
    assert rows.sky[[20, 28]].tolist() == ["clear", "overcast"]
    assert rows.apar_total[20] == pytest.approx(rows.apar_direct[20] + rows.apar_diffuse[20])
    assert "warning" not in result.err


def test_daily_integrals(tower):
    plain, truth = simulated()
    (day,) = tower(plain, *PLACE, "--daily", "--site", "Ours").rows.itertuples()
    assert (day.site, day.latitude, day.longitude, day.date, day.sky) == ("Ours", 44, -71, "2017-07-19", "clear")
    assert day.fapar_total == pytest.approx(np.average(truth.total, weights=plain.par_in), abs=1e-4)
    weights = truth.mu * (plain.par_diffuse < plain.par_in)
    assert day.fapar_direct == pytest.approx(np.average(truth.direct, weights=weights), abs=1e-3)
    assert day.fapar_diffuse == DIFFUSE
    assert day.par_in_mol == pytest.approx(plain.par_in.sum() * 1800e-6, rel=0.005)


def test_a_change_of_interval_does_not_weigh_on_the_day(tower):
    (coarse, _), (fine, truth) = simulated(), simulated(minutes=10)
    before = coarse.assign(time=coarse.time - pd.Timedelta(days=1))
    mixed = pd.concat([before, before.assign(time=before.time - pd.Timedelta(days=1)), coarse[:24], fine[72:]])
    day = tower(mixed, *PLACE, "--daily").rows.iloc[-1]
    assert day.par_in_mol == pytest.approx(fine.par_in.sum() * 600e-6, rel=0.003)
    assert day.fapar_total == pytest.approx(np.average(truth.total, weights=fine.par_in), abs=3e-4)


def test_a_whole_day_of_coarse_records_is_not_scaled(tower):
    par = np.array([0] * 10 + [20, 100, 100, 20] + [0] * 10)
    times = pd.date_range("2017-12-21 00:30", periods=24, freq="h")
    plain = pd.DataFrame({"time": times, "par_in": par, "par_out": 0.1 * par, "par_below": 0.2 * par, "par_diffuse": 0})
    (day,) = tower(plain, "--latitude=65", "--longitude=0", "--utc-offset=0", "--daily").rows.itertuples()
    assert (day.coverage, day.par_in_mol, day.fapar_total) == (1, 0.864, 0.7)


def test_half_a_day_is_no_day(tower):
    (day,) = tower(simulated()[0][:24], *PLACE, "--daily").rows.itertuples()
    assert day.flag == "incomplete"
    assert np.isnan([day.fapar_total, day.fapar_direct, day.par_in_mol]).all()
    assert day.coverage == pytest.approx(0.52, abs=0.02)


def test_rain_takes_the_whole_day(tower):
    plain = simulated()[0].assign(precipitation=[0.2] + [0] * 47)
    assert tower(plain).rows.fapar_total.isna().all()
    assert tower(plain, "--daily").rows.flag.tolist() == ["rain"]
    assert tower(plain, "--set", "rain=keep").rows.fapar_total.count() > 25


def test_a_lone_cloud_and_one_before_a_gap_give_no_diffuse_fapar(tower):
    plain = simulated()[0]
    lone = plain.assign(par_diffuse=plain.par_diffuse.where(plain.index != 29, plain.par_in * 0.15))
    assert tower(lone).rows.fapar_diffuse.isna().all()
    plain.loc[30, "par_diffuse"] = plain.par_in[30]
    assert tower(plain.drop(index=29)).rows.fapar_diffuse.isna().all()


def test_two_moments(tower):
    plain, truth = simulated(minutes=5)
    thinner = (plain.par_diffuse == plain.par_in) & (plain.par_in > 0)
    plain.loc[thinner, "par_diffuse"] *= 0.6
    below = plain.par_in * (0.96 - 0.4 * truth.direct - 0.6 * DIFFUSE) / 0.9
    plain.loc[thinner, "par_below"], plain.loc[thinner, "par_soil"] = below, 0.1 * below
    assert tower(plain, "--daily").rows.fapar_diffuse.isna().all()
    rows = tower(plain, "--set", "method=two_moments").rows
    assert rows.fapar_diffuse[120] == pytest.approx(DIFFUSE, abs=0.002)
    assert rows.fapar_direct[120] == pytest.approx(truth.direct[120], abs=0.001)


def in_zone(times, hours):
    return (times + pd.Timedelta(hours=hours + 5)).dt.strftime(f"%Y-%m-%dT%H:%M{hours:+03d}:00")


def stamped(plain, name, hours_later):
    return plain.assign(time=plain.time + pd.Timedelta(hours=hours_later)).rename(columns={"time": name})


FORMS = {
    "network": (as_network, ()),
    "ends only": (lambda p: as_network(p).drop(columns="TIMESTAMP_START"), ()),
    "shuffled": (lambda p: p.sample(frac=1, random_state=0), ()),
    "summer time": (lambda p: p.assign(time=in_zone(p.time, -4)), ()),
    "utc": (lambda p: p.assign(time=p.time + pd.Timedelta(hours=5)).rename(columns={"time": "UTC"}), ()),
    "logger": (lambda p: p.assign(time=p.time + pd.Timedelta(minutes=15)), ("--set", "stamp=end")),
    "date and time": (lambda p: p.assign(date="19.07.2017", time=p.time.dt.strftime("%H:%M")), ()),
    "day of year": (lambda p: p.drop(columns="time").assign(year=2017, doy=200, hour=np.arange(0.25, 24, 0.5)), ()),
    "minutes apart": (
        lambda p: p.drop(columns="time").assign(year=2017, doy=200, hour=p.time.dt.hour, minute=p.time.dt.minute),
        (),
    ),
    "ends by name": (as_network, ("--column", "time=TIMESTAMP_END")),
    "starts by name": (as_network, ("--column", "time=TIMESTAMP_START")),
    "zone in the name": (lambda p: stamped(p, "Time (UTC+2)", 7), ("--column", "time=Time (UTC+2)")),
    "west in the name": (lambda p: stamped(p, "Time, GMT-03:30", 1.5), ("--column", "time=Time, GMT-03:30")),
    "hours in utc": (
        lambda p: p.drop(columns="time").assign(
            year=2017, doy=200 + np.arange(10, 58) // 48, hour_utc=np.arange(5.25, 29, 0.5) % 24
        ),
        ("--column", "hour=hour_utc"),
    ),
    "a mean at one place and a sensor at another": (
        lambda p: as_network(p).assign(PPFD_BC_IN_PI_1_1_A=p.par_below * 0.5, PPFD_BC_IN_1_1_1=1),
        (),
    ),
    "a screened copy": (lambda p: as_network(p).assign(PPFD_OUT_PI=p.par_out, PPFD_OUT=1), ()),
    "a chosen diffuse sensor": (
        lambda p: p.rename(columns={"par_diffuse": "bf5"}).assign(diffuse_fraction=0.5),
        ("--column", "par_diffuse=bf5"),
    ),
    "watts": (lambda p: p.assign(**p.filter(like="par_") / 4.57), ("--set", "par_units=W/m2")),
    "no soil sensor": (lambda p: p.drop(columns="par_soil"), ("--set", "soil_albedo=0.1")),
    "own names": (
        lambda p: p.drop(columns="par_below").assign(a=p.par_below * 0.8, b=p.par_below * 1.2),
        ("--column", "par_below=A", "--column", "par_below=B"),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(tower, form):
    plain, (reshape, arguments) = simulated()[0], FORMS[form]
    found = tower(reshape(plain), *PLACE, *arguments, sep=";", decimal=",", encoding="utf-16").rows
    pd.testing.assert_frame_equal(found, tower(plain, *PLACE).rows, atol=2e-5)


@pytest.mark.parametrize(
    ("records", "other"),
    [
        ("AMF_US-Xyz_BASE_HH_2-5.csv", "AMF_US-Xyz_BIF_LATEST.csv"),
        ("FLX_US-Xyz_FLUXNET2015_FULLSET_HH_2017-2017_1-4.csv", "FLX_US-Xyz_FLUXNET2015_ERAI_HH_1989-2014_1-4.csv"),
        ("ICOSETC_US-Xyz_METEO_L2.csv", "ICOSETC_US-Xyz_VARINFO_METEO_L2.csv"),
    ],
)
def test_an_archive_gives_its_records(tower, tmp_path, records, other):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr(other, "a,b\n1,2\n")
        archive.writestr(records, as_network(simulated()[0]).to_csv(index=False))
    (day,) = tower(tmp_path / "download.zip", "--daily").rows.itertuples()
    assert (day.site, day.fapar_diffuse) == ("US-Xyz", DIFFUSE)


def test_without_a_sensor_the_diffuse_fraction_is_estimated(tower, monkeypatch):
    pytest.importorskip("pvlib")
    plain = simulated()[0].drop(columns="par_diffuse")
    rows = tower(plain, *PLACE).rows
    assert rows.diffuse_source[[22, 28]].tolist() == ["clear_sky", "clearness_index"]
    assert rows.diffuse_fraction[22] < 0.3 < 0.9 < rows.diffuse_fraction[28]
    monkeypatch.setitem(sys.modules, "pvlib", None)
    assert "`tower` extra" in tower(plain, *PLACE).err
    assert tower(plain, *PLACE, "--set", "estimate_diffuse=false").rows.fapar_total.count() > 25


@pytest.mark.parametrize("place", [PLACE, ()])
def test_watts_taken_for_photons_are_noticed(tower, place):
    plain = simulated()[0]
    assert "par_units=W/m2" in tower(plain.assign(**plain.filter(like="par_") / 4.57), *place).err
    assert "par_units" not in tower(plain, *place).err


def test_what_is_assumed_is_said(tower):
    plain = simulated()[0]
    later = plain.assign(time=plain.time + pd.Timedelta(days=1), precipitation=0)
    said = tower(pd.concat([plain, later])).err
    assert "1 day(s) have no value of precipitation" in said
    assert "--set stamp=end" in said
    assert "stamp" not in tower(as_network(plain)).err


def test_lone_visits_have_a_total_and_make_no_day(tower):
    visit = simulated()[0][20:21]
    visits = pd.concat([visit, visit.assign(time=visit.time + pd.Timedelta(days=7))])
    for records in (visit, visits):
        assert tower(records, *PLACE).rows.fapar_total.notna().all()
        assert set(tower(records, *PLACE, "--daily").rows.flag) == {"incomplete"}


def test_a_wrong_clock_is_noticed(tower):
    plain = simulated()[0]
    assert "h after the sun's" in tower(plain.assign(time=plain.time + pd.Timedelta(hours=1)), *PLACE).err


@pytest.mark.parametrize(
    ("reshape", "arguments", "status", "message"),
    [
        (lambda p: p, PLACE[:4], 2, "give --utc-offset"),
        (lambda p: p, PLACE[:2], 2, "both --latitude and --longitude"),
        (lambda p: p, (*PLACE[:3], "71", *PLACE[4:]), 2, "outside the time zone"),
        (lambda p: p, ("--column", "par_bellow=a"), 2, "did you mean `par_below`"),
        (lambda p: p, ("--column", "par_below=a"), 1, "no column `a`"),
        (lambda p: p, ("--set", "par_units=W/m2"), 1, "column `par_in`"),
        (lambda p: p[:0], (), 1, "no records"),
        (lambda p: p.assign(par_below=-9999), (), 1, "no value of incoming PAR below"),
        (lambda p: as_network(p).assign(PPFD_IN_1_1_1=-9999).drop(columns="PPFD_IN_PI_F_1_1_1"), (), 1, "no value of"),
        (lambda p: as_network(p).assign(PPFD_BC_IN_1_2_1=-9999, PPFD_BC_IN_2_2_1=-9999), (), 1, "no value of"),
        (lambda p: p.assign(par_out=p.par_out.mask(p.index == 24, -99)), (), 1, "row 26, column `par_out`"),
        (lambda p: p.assign(diffuse_fraction=40), (), 1, "check its units"),
        (lambda p: p.assign(site=["a", "b"] * 24), (), 1, "several sites"),
        (lambda p: p.assign(time=in_zone(p.time, 0)), (), 2, "is in UTC"),
        (lambda p: p.assign(time=pd.date_range("2017-01-01", periods=48)), (), 1, "more than 3 hours"),
        (lambda p: p.drop(columns="time"), (), 1, "no column of times"),
        (lambda p: pd.concat([p, p[3:4]]), (), 1, "repeats the time of row 5"),
    ],
)
def test_errors(tower, reshape, arguments, status, message):
    result = tower(reshape(simulated()[0]), *arguments)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_a_real_download_without_sensors_below_the_canopy(tower, data):
    result = tower(data / "ground" / "AMF_US-CRT_BASE_HH_2-5.csv")
    assert result.status == 1
    assert all(name in result.err for name in ("PPFD_OUT", "PPFD_BC_IN"))


def test_bartlett(tower, data):
    file = data / "ground" / "US-Bar_HH_7-5_MEDIAN.csv"
    rows = tower(file, "--column", "par_in=PPFD_IN_1_1_1").rows.set_index("time")
    assert rows.fapar_total["2001-07-14T10:15:00"] == pytest.approx((1490.4 - 37.9955 - 16.3185) / 1490.4, abs=1e-5)
    result = tower(file, "--latitude", "44.06", "--longitude", "-71.29", "--utc-offset", "-5", "--daily")
    assert "warning" not in result.err
    assert result.rows.fapar_total[2:4].max() < 0.6  # A deciduous forest, before and in leaf.
    assert result.rows.fapar_total[5:9].min() > 0.9


def test_the_sun_is_the_one_recorded_at_viikki(tower, data):
    file = data / "ground" / "viikki_four_days_1min.csv"
    names = ["par_in=PAR_umol", "par_out=global_watt", "par_below=global_watt", "diffuse_fraction=PAR_diff_fr"]
    place = "--latitude", "60.2268", "--longitude", "25.0192", "--utc-offset", "2"
    rows = tower(file, *place, *(f"--column={name}" for name in names)).rows
    recorded = pd.read_csv(file).sun_elevation
    clear_of_refraction = recorded > 5
    np.testing.assert_allclose(90 - rows.sza[clear_of_refraction], recorded[clear_of_refraction], atol=0.3)
