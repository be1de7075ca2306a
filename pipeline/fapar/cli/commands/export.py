"""Write a cube, or a part of it, as Cloud-Optimised GeoTIFFs with STAC items, or as CF NetCDF."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.averaging import AVERAGING, add_averaging
from fapar.cli.cluster_flags import add_cluster_flags, chosen_cluster
from fapar.cli.results import add_overwrite, add_selection, picked

_OF_THE_GRID = ("bbox", "shape", "crs", "resolution", "like")


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help="FILE.nc, FILE.tif or a folder")
    parser.add_argument("--format", type=str.lower, choices=("cog", "netcdf"), help="default: by the output's name")
    add_selection(parser)
    parser.add_argument("--bbox", type=float, nargs=4, metavar=("WEST", "SOUTH", "EAST", "NORTH"), help="in degrees")
    parser.add_argument("--shape", metavar="FILE", help="a vector file: only what is inside its polygons counts")
    parser.add_argument("--crs", help="the coordinate system, such as EPSG:4326; default: the cube's")
    parser.add_argument(
        "--resolution", type=float, metavar="SIZE", help="a pixel's side, in the system's units; default: as the cube's"
    )
    parser.add_argument("--like", metavar="FILE", help="take the grid of this GeoTIFF or NetCDF file")
    parser.add_argument("--monthly", action="store_true", help="the same as --every month")
    add_overwrite(parser)
    add_averaging(parser)
    add_cluster_flags(parser)


def main(options: Namespace) -> int:
    client = chosen_cluster(options)
    from fapar.exporting.api import export

    passed_on = picked(options, "format", "variables", "start", "end", "overwrite", *_OF_THE_GRID, *AVERAGING)
    files = export(options.store, options.output, monthly=options.monthly, client=client, **passed_on)
    print(f"Wrote {files[0]}" if len(files) == 1 else f"Wrote {len(files):,} files, which {files[-1]} describes")
    return 0
