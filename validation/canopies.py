"""TriLay against Monte Carlo radiative transfer, and GLASS against field plots. All parameters are the defaults."""

from pathlib import Path

import numpy as np
import pandas as pd

from fapar_products import glass, solar_zenith, trilay
from validation.statistics import errors


def rami(data: Path) -> pd.DataFrame:
    """TriLay on the RAMI4PILPS open forests"""
    cases = pd.read_csv(data / "ground" / "rami4pilps.csv")
    rows = {}
    for upwelling in ("conserving", "printed"):
        inputs = (cases[name].to_numpy() for name in ("clumping", "soil_albedo", "sza"))
        fapar = trilay(cases.lai.to_numpy(), 0, *inputs, upwelling=upwelling, clip=False)
        ours = np.where(cases.sky == "black", fapar["fapar_canopy_black_sky"], fapar["fapar_canopy_white_sky"])
        for label, chosen in (("all", cases.lai > 0), ("without snow", cases.soil_albedo < 0.5)):
            rows[f"{upwelling}, {label}"] = errors(ours[chosen], cases.reference[chosen]) | {
                "highest": ours[chosen].max()
            }
    return pd.DataFrame(rows).T


def gbov(data: Path) -> pd.DataFrame:
    """GLASS on the GBOV plots, at 10:00"""
    plots = pd.read_csv(data / "ground" / "gbov-plots.csv", parse_dates=["date"])
    sza = solar_zenith(plots.latitude.to_numpy(), plots.date.dt.day_of_year.to_numpy(), "10:00")
    plots["ours"] = glass(plots.lai.to_numpy(), plots.clumping.to_numpy(), sza)["fapar_glass_black_sky"]
    rows = {name: errors(part.ours, part.fipar) for name, part in [("all", plots), *plots.groupby("layer")]}
    worst = max((errors(part.ours, part.fipar) for _, part in plots.groupby("site")), key=lambda each: each["rmse"])
    return pd.DataFrame({**rows, "the worst site": worst}).T
