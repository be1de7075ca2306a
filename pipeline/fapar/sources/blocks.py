"""Read one block of an input: a few periods of a window of the output's grid."""

from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import ExitStack, contextmanager

import numpy as np

from fapar.errors import DamagedFileError, RecipeError
from fapar.grid import EARTH_RADIUS, SINUSOIDAL, Grid, Window
from fapar.periods import Period
from fapar.recipe.inputs import ClumpingInput, LaiInput
from fapar.sources.formats import open_granule
from fapar.sources.granule import Granule
from fapar.sources.inventory import Inventory
from fapar.sources.lai import read_companion, read_lai
from fapar.sources.maps import map_kind
from fapar.sources.regrid import Piece, regrid
from fapar.tiles import Tile, tiles_under
from fapar_products import Quality

OnDamage = Callable[[DamagedFileError], None] | None
"""Told of each damaged file that is then treated as absent. None lets the error through."""

Block = tuple[np.ndarray, np.ndarray]
"""Values in float32 and flags in uint16, by period, row and column."""

_LOWEST_PLAUSIBLE_CLUMPING = 0.3


def read_lai_block(
    inventory: Inventory, grid: Grid, periods: Sequence[Period], region: Set[Tile], on_damage: OnDamage
) -> Block:
    """LAI, and the flags that say why it is missing or how it was retrieved."""
    settings = inventory.settings
    assert isinstance(settings, LaiInput)
    lai = np.full((len(periods), *grid.shape), np.nan, "f4")
    flags = np.full(lai.shape, Quality.NOT_PROCESSED, "u2")
    pixels = round(Tile(0, 0).grid(1).dx / grid.dx)
    for tile in tiles_under(grid) & region:
        shared = grid.overlap(tile.grid(pixels))
        assert shared is not None
        for index, period in enumerate(periods):
            part = (index, *shared[0].slices)
            if settings.constant is not None:
                lai[part], flags[part] = settings.constant, 0
                continue
            flags[part] = Quality.NO_GRANULE
            for granule in inventory.granules([tile], period):
                with _tolerated(on_damage) as damage:
                    read_lai(granule, settings, grid, lai[index], flags[index])
                if damage:
                    lai[part], flags[part] = np.nan, Quality.NO_GRANULE | Quality.UNREADABLE_GRANULE
    if (outside := _off_globe(grid)) is not None:
        lai[:, outside] = np.nan
        flags[:, outside] = np.where(flags[:, outside] == Quality.NOT_PROCESSED, flags[:, outside], Quality.OFF_GLOBE)
    return lai, flags


def read_companion_block(
    name: str, inventory: Inventory, grid: Grid, periods: Sequence[Period], on_damage: OnDamage
) -> Block:
    """Another layer of the LAI's granules, NaN for its special codes."""
    assert isinstance(inventory.settings, LaiInput)
    values = np.full((len(periods), *grid.shape), np.nan, "f4")
    for layer, period in zip(values, periods, strict=True):
        for granule in inventory.granules(tiles_under(grid), period):
            with _tolerated(on_damage):
                read_companion(name, granule, inventory.settings, grid, layer)
    return values, np.broadcast_to(np.uint16(0), values.shape)


def read_map_block(inventory: Inventory, grid: Grid, periods: Sequence[Period], on_damage: OnDamage) -> Block:
    """Any other input on the grid, flagged where a damaged file left it without a value."""
    tiles = tiles_under(grid)
    values = np.empty((len(periods), *grid.shape), "f4")
    flags = np.broadcast_to(np.uint16(0), values.shape)
    for index, period in enumerate(periods):
        values[index], skipped = _mosaic(inventory, inventory.granules(tiles, period), grid, on_damage)
        if skipped:
            flags = flags.copy()
            flags[index][np.isnan(values[index])] = Quality.UNREADABLE_GRANULE
    return values, flags


def check_sample(inventory: Inventory) -> None:
    """Decode the middle of a raster, so that a wrong scale or legend stops a run before it starts."""
    rasters = sorted(granule for granule in inventory.every_granule() if granule.grid and not granule.date)
    for granule in rasters[:1]:
        with ExitStack() as files:
            piece = _open_piece(inventory, granule, files)
            height, width = min(piece.grid.height, 256), min(piece.grid.width, 2400)
            sample = piece.read(
                Window((piece.grid.height - height) // 2, (piece.grid.width - width) // 2, height, width)
            )
        sample = sample[~np.isnan(sample)]
        if isinstance(inventory.settings, ClumpingInput) and sample.size:
            median = float(np.median(sample))
            if median < _LOWEST_PLAUSIBLE_CLUMPING:
                raise RecipeError(
                    f"inputs.clumping: {granule.file.path} has a median of {median:.2g}, far below any "
                    "real canopy's; correct `scale`, which is 0.01 for the map of He et al."
                )


def _mosaic(inventory: Inventory, granules: list[Granule], grid: Grid, on_damage: OnDamage) -> tuple[np.ndarray, bool]:
    """The granules on the grid, and whether any had to be left out."""
    skipped = False

    def tolerant(piece: Piece) -> Piece:
        def read(window: Window) -> np.ndarray:
            nonlocal skipped
            with _tolerated(on_damage):
                return piece.read(window)
            skipped = True
            return np.full((window.height, window.width), np.nan, "f4")

        return Piece(piece.grid, read)

    with ExitStack() as files:
        pieces = []
        for granule in granules:
            with _tolerated(on_damage):
                pieces.append(tolerant(_open_piece(inventory, granule, files)))
        values = regrid(pieces, grid, map_kind(inventory.name).classes)
    return values, skipped or len(pieces) < len(granules)


def _open_piece(inventory: Inventory, granule: Granule, files: ExitStack) -> Piece:
    file = files.enter_context(open_granule(granule, inventory.settings))
    return map_kind(inventory.name).decode(file, inventory.settings, f"inputs.{inventory.name}: {granule.file.path}")


@contextmanager
def _tolerated(on_damage: OnDamage) -> Iterator[list[DamagedFileError]]:
    """Yield a list that, afterwards, holds the damage that cut the block short."""
    damage: list[DamagedFileError] = []
    try:
        yield damage
    except DamagedFileError as error:
        if on_damage is None:
            raise
        on_damage(error)
        damage.append(error)


def _off_globe(grid: Grid) -> np.ndarray | None:
    """Where pixel centres lie beyond the sinusoidal globe's edge, if anywhere."""
    if grid.crs != SINUSOIDAL:
        return None
    edge, x = np.pi * EARTH_RADIUS * np.cos(grid.y / EARTH_RADIUS), np.abs(grid.x)
    return x > edge[:, None] if x.max() > edge.min() else None
