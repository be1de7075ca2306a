"""Tell an input's granules from whatever else lies beside them."""

from collections import defaultdict

from fapar.common.errors import DamagedFileError, RecipeError, abbreviate
from fapar.grid.periods import period_holding
from fapar.grid.tiles import pixels_per_tile
from fapar.recipe.inputs import Input, LaiInput
from fapar.sources.files.granule import Entry, Granule, Part
from fapar.sources.files.listing import File, list_files
from fapar.sources.files.names import as_produced, date_in, product_in
from fapar.sources.finding.assembly import Parts, Place, assembled
from fapar.sources.finding.dating import Chosen, shifted, with_dates
from fapar.sources.finding.demand import Demand
from fapar.sources.finding.found import Found
from fapar.sources.formats import PRODUCERS_FORMATS, READERS, OpenGranule, open_file
from fapar.sources.formats.roles import Roles, is_modis_layer, layer_in_file_name, role_of, roles_of


class _Rejected(Exception):
    """A file is not for this input. The message says why."""


def discover(name: str, settings: Input, output: str | None = None, demand: Demand | None = None) -> Found:
    """List an input's files. Those in their producer's format are known by name; others are opened.

    The run's own `output` may lie among them, and is left out. A file that `demand` will not read
    is passed over if it would stop the run.
    """
    found = Found(demand=demand or Demand())
    parts: Parts = defaultdict(list)
    for file in list_files(settings.path) if settings.path else ():
        if output and f"{file.path}/".startswith(f"{output}/"):
            continue
        try:
            product = _product(file, settings)
            if file.format in PRODUCERS_FORMATS:
                found.granules.append(_as_produced(file, product, settings))
            else:
                for place, part in _described(file, product, name, settings, found):
                    parts[place].append(part)
        except _Rejected as why:
            found.reject(str(why), file)
        except RecipeError as error:
            date = shifted(date_in(file.name, settings.date_pattern, loosely=True), settings)
            if settings.date or found.demand.may_read(date):
                raise
            found.reject(f"outside `period`, and unusable ({str(error).replace(file.path, 'it')})", file)
        else:
            found.products |= {product} if product else set()
    if found.granules and (settings.date or settings.shift_days):
        key = "date" if settings.date else "shift_days"
        raise RecipeError(f"inputs.{name}.{key}: {found.granules[0].file.name} has its producer's date; leave it out")
    found.granules = _with_global_grids(found, name, settings) + assembled(parts, name, settings, found)
    _pass_over_strays(found, settings)
    return found


def _pass_over_strays(found: Found, settings: Input) -> None:
    """Files of other dates still set the cube's extent, so only those that could not share it go."""
    if found.demand.days is None or len({(granule.product, granule.grid) for granule in found.granules}) < 2:
        return
    needed = {granule for granule in found.granules if found.demand.may_read(granule.date, granule.days)}
    if not needed:
        return
    grids = {granule.grid for granule in needed if granule.grid}
    products = {granule.product for granule in needed}

    def fits(granule: Granule) -> bool:
        if granule.product not in products and len(settings.products) < 2:
            return False
        if granule.grid is None:
            return True
        if grids:
            return any(granule.grid.place_in(grid) is not None for grid in grids)
        return pixels_per_tile(granule.grid) is not None

    strays = {granule for granule in found.granules if granule not in needed and not fits(granule)}
    if strays:
        found.reject("outside `period`, and of another grid or product", *sorted({each.file for each in strays}))
        found.granules = [granule for granule in found.granules if granule not in strays]
        found.products &= {granule.product for granule in found.granules}


def _product(file: File, settings: Input) -> str | None:
    if file.format not in READERS:
        raise _Rejected("not HDF, GeoTIFF, NetCDF or Zarr")
    product = product_in(file.name)
    if product and settings.products and settings.preference(product) is None:
        raise _Rejected(f"of {product}, but `product` is {', '.join(settings.products)}")
    if not product and len(settings.products) > 1:
        raise _Rejected("whose name does not start with one of the list in `product`")
    if (
        product
        and not settings.product
        and settings.implied_products
        and not product.startswith(settings.implied_products)
    ):
        raise _Rejected(f"of {product}, which is not for this input unless `product` names it")
    return product


def _as_produced(file: File, product: str | None, settings: Input) -> Granule:
    try:
        fields = as_produced(file.name) if product else None
    except ValueError:
        raise _Rejected("with an impossible date or tile in the name") from None
    if fields is None or not (settings.product or settings.implied_products):
        raise _Rejected("not named as a granule of this input is, like MCD15A2H.A2017001.h10v05.061.2017010120000.hdf")
    if isinstance(settings, LaiInput) and product != "MCD15A3H" and period_holding(fields.date).start != fields.date:
        raise _Rejected("dated to a day on which no 8-day period starts")
    return Granule((Part(file),), fields.date, fields.tile, edition=fields.edition, product=product)


def _with_global_grids(found: Found, name: str, settings: Input) -> list[Granule]:
    """Granules without a tile span the globe, all on the grid of the first readable one."""
    untiled = [granule for granule in found.granules if granule.tile is None]
    for granule in sorted(untiled, key=lambda granule: not found.demand.may_read(granule.date)):
        try:
            with OpenGranule(granule, name, settings) as opened:
                grid = opened.layer().grid
        except DamagedFileError as error:
            found.damage[granule.file] = error
        else:
            return [each if each.tile else each._replace(grid=grid) for each in found.granules]
    if untiled:
        found.go_without(untiled[0].file, has_others=False)
    return found.granules


def _described(file: File, product: str | None, name: str, settings: Input, found: Found) -> list[tuple[Place, Part]]:
    """The wanted layers of a raster or a cube, each with its date and grid."""
    roles = roles_of(name, settings)
    try:
        edition = fields.edition if (fields := as_produced(file.name)) else ()
    except ValueError:
        edition = ()
    try:
        with open_file(file, None, settings) as opened:
            chosen = _wanted(opened.entries(), file, roles, settings)
            grids = {entry.name: entry for _, entry in chosen}
            grid_of = {layer: opened.layer(entry).grid for layer, entry in grids.items()}
    except DamagedFileError as error:
        found.damage[file] = error
        unnamed = settings.model_copy(update={"band": None, "variable": None})
        chosen, grid_of = _wanted([Entry("", is_unread=True)], file, roles, unnamed), {}
    return [
        (Place(entry.date, grid_of.get(entry.name), edition, product), Part(file, role, entry))
        for role, entry in with_dates(chosen, file, settings)
    ]


def _wanted(entries: list[Entry], file: File, roles: Roles, settings: Input) -> Chosen:
    """Each layer that has a role: by the recipe's `band`, by its own name, or by its file's."""
    main, is_raster = next(iter(roles)), file.format in (".tif", ".tiff")
    if is_raster and settings.band:
        if settings.band > len(entries):
            raise RecipeError(f"{file.path} has {len(entries)} band(s); correct `band`")
        return [(main, entries[settings.band - 1])]
    names = list(dict.fromkeys(entry.name for entry in entries))
    role_by_name = {name: role_of(name, roles) for name in names}
    if named := [(role, entry) for entry in entries if (role := role_by_name[entry.name])]:
        return named
    # An input with no products of its own, such as a FAPAR map, may well be some MODIS layer.
    if settings.product or settings.implied_products:
        layer = layer_in_file_name(file.name, roles) if is_raster else None
        if layer and (role := role_of(layer, roles)):
            return [(role, entry) for entry in entries]
        if layer or all(map(is_modis_layer, names)):
            raise _Rejected(f"with {layer or abbreviate(names, 3)}, where this input needs {roles[main][0]}")
    if not is_raster and (len(names) != 1 or settings.variable):
        raise RecipeError(f"{file.path} holds {abbreviate(names, 12)}; name the one to read with `variable`")
    return [(main, entry) for entry in entries]
