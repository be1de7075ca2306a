"""Which columns hold each quantity, and the mean of their replicates."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fapar.errors import FaparError
from fapar.tables.reading import Table, column_key
from fapar_products.limits import Limits
from fapar_products.units import PAR, PHOTONS_PER_JOULE, ParUnit, per_watt

log = logging.getLogger(__name__)


class Quantity(NamedTuple):
    """What a quantity is, and its names in AmeriFlux, FLUXNET and ICOS, the best first."""

    meaning: str
    network_names: tuple[str, ...] = ()
    below_canopy: bool = False


QUANTITIES = {
    "par_in": Quantity("incoming PAR above the canopy", ("ppfd_in",)),
    "par_out": Quantity("reflected PAR above the canopy", ("ppfd_out",)),
    "par_below": Quantity("incoming PAR below the canopy", ("ppfd_bc_in",), below_canopy=True),
    "par_soil": Quantity("PAR reflected by the ground", ("ppfd_bc_out",), below_canopy=True),
    "par_diffuse": Quantity("diffuse incoming PAR", ("ppfd_dif",)),
    "diffuse_fraction": Quantity("the diffuse share of incoming PAR"),
    "precipitation": Quantity("precipitation", ("p", "p_rain")),
}
PLAIN_NAMES = tuple(QUANTITIES)
_REQUIRED = ("par_in", "par_out", "par_below")

_BASES = "|".join(name for quantity in QUANTITIES.values() for name in quantity.network_names)
# Base, PI-provided, gap-filled, and then a position (horizontal, vertical, replicate) or a layer.
_NETWORK_NAME = re.compile(
    rf"(?P<base>{_BASES})(?:_pi)?(?P<filled>_f)?(?:_(?P<h>\d+)_(?P<v>\d+)_(?:\d+|(?P<mean>a))|_(?P<layer>\d+))?"
)
# Sensors read a little below 0 in the dark, and a ratio of two of them can be anything.
_DARK_OFFSET = -100


class _Sensor(NamedTuple):
    column: str
    rank: tuple[bool, int, int]
    place: str
    level: int


def is_network_name(key: str) -> bool:
    """Whether a column's key is a network's name for one of QUANTITIES."""
    return _NETWORK_NAME.fullmatch(key) is not None


def read_quantities(table: Table, named: Mapping[str, Sequence[str]], units: ParUnit) -> pd.DataFrame:
    """Each quantity that the table has, with PAR in umol/m2/s. `named` holds the user's own choice of columns."""
    found = {name: named.get(name) or _columns(table, name) for name in QUANTITIES}
    if absent := [name for name in _REQUIRED if not found[name]]:
        lines = [f"  {QUANTITIES[n].meaning}: {QUANTITIES[n].network_names[0].upper()}, or {n}" for n in absent]
        cure = f"If the file has them under other names, give those as in --column {absent[0]}=NAME."
        raise FaparError("\n".join([f"{table.origin} lacks columns that FAPAR needs:", *lines, cure]))
    means = {}
    for name, columns in found.items():
        if not columns:
            continue
        is_par = name.startswith("par_")
        limits = Limits(_DARK_OFFSET, PAR[units].high if is_par else np.inf)
        mean = pd.DataFrame({column: table.numbers(column, limits) for column in columns}).mean(axis=1)
        if mean.isna().all():
            if name in _REQUIRED:
                raise FaparError(f"{table.origin} has no value of {QUANTITIES[name].meaning} in {', '.join(columns)}")
            continue
        log.info(f"{name}: {'the mean of ' * (len(columns) > 1)}{', '.join(columns)}")
        means[name] = mean * (PHOTONS_PER_JOULE / per_watt(units) if is_par else 1)
    return pd.DataFrame(means)


def _columns(table: Table, name: str) -> list[str]:
    if plain := table.find(name):
        return [plain]
    quantity = QUANTITIES[name]
    sensors = [sensor for column in table.names if (sensor := _sensor(column, quantity))]
    # Downloads keep the columns of sensors that have no record in their years.
    sensors = [sensor for sensor in sensors if not np.isnan(table.numbers(sensor.column)).all()] or sensors
    if not sensors:
        return []
    if quantity.below_canopy:  # The lowest level at each place.
        best = _best(sensors)
        return [s.column for s in best if s.level == max(other.level for other in best if other.place == s.place)]
    top = min(sensor.level for sensor in sensors)  # Lower levels of a profile are in the shade.
    return [sensor.column for sensor in _best([sensor for sensor in sensors if sensor.level == top])]


def _best(sensors: Sequence[_Sensor]) -> list[_Sensor]:
    rank = min(sensor.rank for sensor in sensors)
    return [sensor for sensor in sensors if sensor.rank == rank]


def _sensor(column: str, quantity: Quantity) -> _Sensor | None:
    """Measured comes before gap-filled, and the site's own mean before the sensors that are in it."""
    match = _NETWORK_NAME.fullmatch(column_key(column))
    if not match or match["base"] not in quantity.network_names:
        return None
    aggregation = 3 if match["h"] and not match["mean"] else 2 if match["h"] else 1 if match["layer"] else 0
    rank = bool(match["filled"]), quantity.network_names.index(match["base"]), aggregation
    return _Sensor(column, rank, match["h"] or "", int(match["v"] or match["layer"] or 1))
