"""Write a cube's series at sites, as CSV on standard output."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.cluster_flags import add_cluster_flags, chosen_cluster
from fapar.cli.results import add_footprint, add_selection, picked, write_frame
from fapar.tables.arguments import add_column_names


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("sites", metavar="SITES", help="a table with site, latitude and longitude, or a file of points")
    add_column_names(parser, "read site, latitude or longitude from the column of this name")
    add_selection(parser)
    add_footprint(parser, "the site's own pixel")
    add_cluster_flags(parser)


def main(options: Namespace) -> int:
    client = chosen_cluster(options)
    from fapar.analysis.extraction import extract

    passed_on = picked(options, "variables", "window", "km", "start", "end")
    write_frame(extract(options.store, options.sites, columns=dict(options.columns), client=client, **passed_on))
    return 0
