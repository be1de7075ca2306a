"""The products other than 8-day MODIS LAI, albedo and land cover, on a plan reduced to what fetch reads."""

from types import SimpleNamespace

import pytest

from fapar.periods import periods_of
from fapar.tiles import Tile
from support.inputs import day


@pytest.fixture
def order(nasa, tmp_path):
    """The order for h10v05 in the first and last periods of 2017, given the days that are held."""
    from fapar.fetch.orders import make_orders

    def call(product, held=(), name="{}.A2017{:03d}.h10v05.061.2020001000000.hdf"):
        tile, periods = Tile(10, 5), periods_of(2017)[::45]
        used = [
            SimpleNamespace(tile=tile, date=day(2017, n), file=SimpleNamespace(name=name.format(product, n), size=1))
            for n in held
        ]
        plan = SimpleNamespace(
            inventories={"x": SimpleNamespace(settings=SimpleNamespace(path=str(tmp_path / "lai"), product=product))},
            layout=SimpleNamespace(tiles={tile}, years={2017: periods}),
            periods_read=lambda _: periods,
            used=lambda _: used,
            gaps=lambda _: {(tile, 2017): periods[1:]},
        )
        return make_orders(plan)[0]

    return call


def days(order):
    return [int(item.offer.name[13:16]) for item in order.items]


def test_both_4_day_composites_of_a_period(nasa, order):
    nasa.publish("MCD15A3H", 2017, range(1, 366, 4))
    assert days(order("MCD15A3H")) == [1, 5, 361, 365]
    assert days(order("MCD15A3H", held=[1, 365])) == [5, 361]


@pytest.mark.parametrize("product", ["MCD43A1", "MCD43A2"])
def test_one_day_a_period(nasa, order, product):
    nasa.publish(product, 2017, range(1, 366))
    assert days(order(product)) == [5, 363]
    assert days(order(product, held=[2])) == [363]


def test_viirs_is_version_2_in_hdf5(nasa, order, files):
    from fapar.fetch.downloads import download
    from fapar.fetch.earthdata import log_in

    nasa.publish("VNP15A2H", 2017, [1, 361], version="001", produced=2024001000000)
    names = nasa.publish("VNP15A2H", 2017, [1, 361], version="002")
    download(order("VNP15A2H").items, log_in())
    assert files() == names


def test_glass_cannot_be_fetched(order):
    assert "NASA does not distribute GLASS" in order("GLASS01E01").obstacle


def test_granules_are_not_added_to_exports(order):
    assert "not NASA's own granules" in order("MCD15A2H", [1], "{}.061_Lai_500m_doy2017{:03d}_aid0001.tif").obstacle
