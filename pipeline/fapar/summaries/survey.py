"""One pass over a cube, which gathers all that its report shows."""

import math
from functools import partial
from operator import call

import numpy as np

from fapar.clusters.connection import ClientLike
from fapar.clusters.mapping import map_tasks
from fapar.grid.geometry import Window
from fapar.reading.cube import Cube
from fapar.reading.dates import month_of
from fapar.reading.rebuilt import LandCover
from fapar.reading.trust import distrusted_flags
from fapar.reading.variables import Variable
from fapar.summaries.means import ratio
from fapar.summaries.sample import Sample
from fapar.summaries.tally import UNDER_WATER, Brief, Masks, SurveyTally, tally_part
from fapar_products import Caution
from fapar_products.igbp import NAMES

CLOUDY_LAI = "cloudy_lai"
"""Counted as if it were a flag: any of `lai_cloud`, `lai_shadow` and `lai_cirrus`."""

LEAST_CLASS_SHARE = 0.005
"""A class with less of the area that has values gets no curves."""

_SEASONS = ("January to March", "April to June", "July to September", "October to December")
"""As in Chen et al. (2019). A date is in the season that holds its middle."""

_DATES_IN_A_SEASON = 11
_MAP_SIDE = 600
_PIXELS_IN_ALL_FRAMES = 46 * 480**2


class Survey:
    """Sums over every pixel, and maps of a sample.

    `mapped` has seasonal maps. Its first is the `lead`, which has a map for each date, and whose values are counted.
    Where a method takes an IGBP class, None is all land.
    """

    def __init__(self, cube: Cube, mapped: list[Variable], client: ClientLike = None) -> None:
        self.cube, self.mapped, self.land_cover = cube, mapped, LandCover(cube)
        self.season = (month_of(cube.dates.middle) - 1) // 3
        self.seasons = {int(each): self._season_label(each) for each in np.unique(self.season)}
        self.years = len(np.unique(cube.dates.years))
        quantities = [variable for variable in cube.variables.values() if variable.is_quantity]
        self.dated = [variable for variable in quantities if variable.per == "time"]
        self.yearly = [variable for variable in quantities if variable.per == "year"]

        extent = Window.around(cube.windows)
        self.sample = Sample(cube.grid, extent, math.ceil(max(extent.height, extent.width) / _MAP_SIDE))
        affordable = math.sqrt(len(cube.dates) * extent.height * extent.width / _PIXELS_IN_ALL_FRAMES)
        self.frame_sample = Sample(cube.grid, extent, max(self.sample.step, math.ceil(affordable)))

        brief = self._brief()
        self.tally = SurveyTally(brief, extent, slice(0, len(cube.dates)))
        tasks = [self._task(brief, window, layers) for window, layers in cube.parts()]
        for tally in map_tasks(call, tasks, client, paths=cube.paths):
            self.tally.add(tally)

    @property
    def lead(self) -> Variable:
        return self.mapped[0]

    @property
    def class_shares(self) -> dict[int, float]:
        """Each class's share of the area that has values, the largest first. 0 is no class."""
        areas = self.tally.class_areas
        return {int(igbp): float(areas[igbp] / areas.sum()) for igbp in np.argsort(-areas) if areas[igbp]}

    @property
    def main_classes(self) -> list[int | None]:
        """Those that are common enough to have curves; with none, all land."""
        common = [igbp for igbp, share in self.class_shares.items() if igbp and share >= LEAST_CLASS_SHARE]
        return [*common] or [None]

    @property
    def knows_water(self) -> bool:
        """If not, a pixel with no value may be water as well as land."""
        return bool((self.tally.ground == UNDER_WATER).any())

    def sums(self, name: str, igbp: int | None = None, trusted: bool = False) -> np.ndarray:
        """By date: the sum of a variable's values times their areas, above the sum of those areas."""
        by_class = (self.tally.trusted_sums if trusted else self.tally.class_sums)[name]
        total, area = (by_class.sum(axis=-1) if igbp is None else by_class[..., igbp]).T
        variable = self.cube.variables[name]
        return np.array([total * (variable.scale or 1) + area * variable.offset, area])

    def mean(self, name: str, igbp: int | None = None, season: int | None = None) -> float:
        """The mean of all of a variable's values, or of those of one class and season."""
        dates = slice(None) if season is None else self.season == season
        return float(ratio(*self.sums(name, igbp)[:, dates].sum(axis=1)))

    def trusted_areas(self, name: str, igbp: int | None = None) -> np.ndarray:
        """By date: the area that `fapar.trusted` keeps, above all that has a value.

        For a variable that is not mapped, these are the areas of one that has the same rule.
        """
        judged = self.tally.brief.judged
        if name not in judged:
            name = next(other for other, masks in judged.items() if masks == self._distrusted(name))
        return np.array([self.sums(name, igbp, trusted=True)[1], self.sums(name, igbp)[1]])

    def trusted_share(self, name: str, igbp: int | None = None) -> float:
        return float(ratio(*self.trusted_areas(name, igbp).sum(axis=1)))

    def flag_counts(self, name: str) -> np.ndarray:
        """By date: the values that have a flag, above all values. A flag that the cube does not know is on none."""
        with_value = self.tally.with_value
        return np.array([self.tally.flagged_with_value.get(name, 0 * with_value), with_value])

    def flag_share(self, name: str) -> float:
        return float(np.nan_to_num(ratio(*self.flag_counts(name).sum(axis=1))))

    def seasonal_maps(self, name: str) -> dict[str, np.ndarray]:
        """By season, for those that the cube has dates in."""
        return {label: ratio(*self.tally.season_maps[name][season]) for season, label in self.seasons.items()}

    def yearly_map(self, name: str) -> np.ndarray:
        """The mean of the years."""
        return ratio(*self.tally.year_maps[name])

    def _season_label(self, season: int) -> str:
        """A week in July must not pass for the summer."""
        if len(self.season) == 1:
            return str(self.cube.dates.start[0])
        dates = int(np.sum(self.season == season))
        return _SEASONS[season] + (f" ({dates} date{'s' * (dates > 1)})" if dates < _DATES_IN_A_SEASON else "")

    def _brief(self) -> Brief:
        layers = self.cube.flag_layers
        flags = {name: {layer.name: mask} for layer in layers for name, mask in layer.flags.items()}
        flags[CLOUDY_LAI] = {"caution": int(Caution.LAI_CLOUD | Caution.LAI_SHADOW | Caution.LAI_CIRRUS)}
        judged = {variable.name: self._distrusted(variable.name) for variable in self.mapped}
        for variable in self.dated:
            if (masks := self._distrusted(variable.name)) not in judged.values():
                judged[variable.name] = masks
        dated, yearly, mapped = (tuple(each.name for each in group) for group in (self.dated, self.yearly, self.mapped))
        return Brief(dated, yearly, mapped, flags, judged, self.season, self.sample, self.frame_sample)

    def _distrusted(self, name: str) -> Masks:
        quality, caution = distrusted_flags(name, "caution" in self.cube.variables)
        return {"quality": quality, "caution": caution}

    def _task(self, brief: Brief, window: Window, layers: slice) -> "partial[SurveyTally]":
        year = int(self.cube.dates.years[layers.start])
        cube, land_cover = self.cube.excerpt(window, layers), self.land_cover.excerpt(window, year)
        return partial(tally_part, cube, land_cover, brief, window, layers)


def class_name(igbp: int | None) -> str:
    return "all land" if igbp is None else NAMES.get(igbp, "no class")
