"""Write a cube's means over polygons, such as countries or basins, as CSV on standard output."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.averaging import AVERAGING, add_averaging
from fapar.cli.cluster_flags import add_cluster_flags, chosen_cluster
from fapar.cli.results import add_selection, picked, write_frame


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("zones", metavar="ZONES", help="a file of polygons: GeoPackage, shapefile, GeoJSON...")
    parser.add_argument("--id", metavar="COLUMN", help="the column that names the zones; default: zone, name or id")
    add_selection(parser)
    add_averaging(parser)
    add_cluster_flags(parser)


def main(options: Namespace) -> int:
    client = chosen_cluster(options)
    from fapar.exporting.zonal import zonal

    passed_on = picked(options, "id", "variables", "start", "end", *AVERAGING)
    write_frame(zonal(options.store, options.zones, client=client, **passed_on))
    return 0
