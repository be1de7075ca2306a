import numpy as np
import pytest

from fapar_products import diffuse_fraction, solar_zenith


@pytest.mark.parametrize(
    ("latitude", "day", "time", "expected"),
    [
        (23.44, 172, "12:00", 0),
        (0, 355, 12, 23.44),
        (90, 172, "03:00", 66.56),
        (-80, 172, "12:00", 103.44),
        (0, 80, "10:30", 22.5),
    ],
)
def test_zenith_at_solstices_and_equinox(latitude, day, time, expected):
    assert solar_zenith(latitude, day, time) == pytest.approx(expected, abs=0.05)


def test_minutes_are_not_a_time_of_day():
    with pytest.raises(ValueError, match="10:30"):
        solar_zenith(0, 1, 630)


def test_diffuse_fraction_against_the_6s_table(data):
    lines = (data / "skyl_lut.dat").read_text().splitlines()
    start = next(i for i, line in enumerate(lines) if "Continental" in line)
    start = next(i for i in range(start, len(lines)) if "(0.400,0.700)" in lines[i])
    aod = np.array(lines[start + 1].split()[1:], float)
    table = np.array([line.split() for line in lines[start + 2 : start + 78]], float)
    error = diffuse_fraction(table[:, :1], aod) - table[:, 1:]
    assert np.sqrt(np.mean(error**2)) < 0.0036
