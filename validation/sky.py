"""The diffuse fraction that is estimated from PAR, against the one measured at Viikki, Helsinki."""

from pathlib import Path

import pandas as pd

from fapar_products import diffuse_fraction_from_par
from validation.statistics import errors

_LOWEST_SUN = 10


def viikki(data: Path) -> pd.DataFrame:
    """The diffuse fraction from PAR alone at Viikki, with the sun above 10 degrees"""
    minutes = pd.read_csv(data / "ground" / "viikki_four_days_1min.csv", parse_dates=["UTC"], index_col="UTC")
    minutes["diffuse"] = minutes.PAR_umol * minutes.PAR_diff_fr
    rows = {}
    for label, records in (("1 minute", minutes), ("30 minutes", minutes.resample("30min").mean())):
        records = records[records.sun_elevation > _LOWEST_SUN].dropna()
        measured = (records.diffuse / records.PAR_umol).clip(upper=1).to_numpy()
        sun = 90 - records.sun_elevation, records.index.day_of_year
        estimate = diffuse_fraction_from_par(records.PAR_umol, *sun, units="umol/m2/s")
        fraction, cloudy = estimate["diffuse_fraction"], estimate["cloudy"]
        for part, chosen in (("all", cloudy | ~cloudy), ("clear_sky", ~cloudy), ("clearness_index", cloudy)):
            rows[f"{label}, {part}"] = errors(fraction[chosen], measured[chosen])
    return pd.DataFrame(rows).T
