"""GLASS on each row."""

from fapar_products.declaration import Settings, SolarTime
from fapar_products.limits import AREA_INDEX, CLUMPING
from fapar_products.models.glass import glass
from fapar_products.models.sun import OVERPASS
from fapar_products.tabular import SZA, Columns, TableColumn, TableModel


class GlassSettings(Settings):
    solar_time: SolarTime = OVERPASS


def _compute(columns: Columns, settings: GlassSettings) -> Columns:
    return glass(columns["lai"], columns["clumping"], columns["sza"])


TABLE_MODEL = TableModel(
    name="glass",
    summary="GLASS (Xiao et al. 2015): black-sky, white-sky and total FAPAR.",
    columns={
        "lai": TableColumn("Leaf area index, m2/m2.", AREA_INDEX),
        "clumping": TableColumn("The clumping index.", CLUMPING),
        "sza": SZA,
    },
    compute=_compute,
    parameters=GlassSettings,
)
