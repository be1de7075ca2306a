"""The propagated uncertainty against Monte Carlo."""

from typing import Any

import numpy as np
import pandas as pd

from fapar_products import glass, propagate_uncertainty, trilay
from fapar_products.models.wood import WOODY_RATIO_DEVIATIONS, WOODY_RATIOS

_RANGES = {"lai": (0, 20), "clumping": (0, 1.5), "soil_albedo": (0, 1), "woody_ratio": (0, 0.6)}


def _models(peak_lai: np.ndarray, woody_ratio: np.ndarray, soil_albedo: np.ndarray, **canopy: Any) -> dict[str, Any]:
    wai = peak_lai * woody_ratio / (1 - woody_ratio)
    return trilay(wai=wai, soil_albedo=soil_albedo, **canopy) | glass(**canopy)


def monte_carlo(count: int = 400, draws: int = 5000) -> pd.DataFrame:
    """Uncertainty over Monte Carlo's standard deviation, on random forests with LAI uncertain by 5 to 50%"""
    random, shape = np.random.default_rng(0), (count, 1)
    lai, forest = random.uniform(0.2, 6, shape), random.integers(0, 5, shape)
    inputs = {
        "lai": lai,
        "peak_lai": random.uniform(lai, 7),
        "woody_ratio": np.array(list(WOODY_RATIOS.values()))[forest],
        "clumping": random.uniform(0.5, 0.9, shape),
        "soil_albedo": random.uniform(0.05, 0.3, shape),
        "sza": random.uniform(0, 75, shape),
    }
    spreads = {
        "lai": lai * random.uniform(0.05, 0.5, shape),
        "woody_ratio": np.array(list(WOODY_RATIO_DEVIATIONS.values()))[forest],
        "clumping": 0.1,
        "soil_albedo": 0.05,
    }
    drawn = {n: random.normal(inputs[n], spread, (count, draws)).clip(*_RANGES[n]) for n, spread in spreads.items()}
    sampled, ours = _models(**inputs | drawn), propagate_uncertainty(_models, spreads, **inputs)
    rows = {}
    for name in ("green_black_sky", "woody_black_sky", "canopy_white_sky", "glass_total"):
        truth, estimate = sampled[f"fapar_{name}"].std(axis=1, dtype=float), ours[f"fapar_{name}_uncertainty"][:, 0]
        low, median, high = np.percentile(estimate / truth, [5, 50, 95])
        rows[name] = {"5%": low, "median": median, "95%": high, "largest difference": np.abs(estimate - truth).max()}
    return pd.DataFrame(rows).T
