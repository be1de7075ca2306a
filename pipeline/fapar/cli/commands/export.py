"""Write a cube, or a part of it, as Cloud-Optimised GeoTIFFs with STAC items, or as CF NetCDF."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.results import add_overwrite, add_selection, plain_warnings

_PASSED_ON = ("format", "variables", "start", "end", "bbox", "crs", "resolution", "monthly", "overwrite")


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help="FILE.nc, or a folder for GeoTIFFs")
    parser.add_argument("--format", type=str.lower, choices=("cog", "netcdf"), help="default: by the output's name")
    add_selection(parser)
    parser.add_argument("--bbox", type=float, nargs=4, metavar=("WEST", "SOUTH", "EAST", "NORTH"), help="in degrees")
    parser.add_argument("--crs", help="the coordinate system, such as EPSG:4326; default: the cube's")
    parser.add_argument(
        "--resolution", type=float, metavar="SIZE", help="a pixel's side, in the system's units; default: as the cube's"
    )
    parser.add_argument("--monthly", action="store_true", help="means of the months that --start to --end touch")
    add_overwrite(parser)


@plain_warnings()
def main(options: Namespace) -> int:
    from fapar.exporting.api import export

    files = export(options.store, options.output, **{name: getattr(options, name) for name in _PASSED_ON})
    print(f"Wrote {files[0]}" if len(files) == 1 else f"Wrote {len(files):,} files, which {files[-1]} describes")
    return 0
