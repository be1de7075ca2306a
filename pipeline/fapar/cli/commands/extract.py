"""Write a cube's series at the sites in a CSV file, as CSV on standard output."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.results import add_footprint, add_selection, plain_warnings, write_frame

_PASSED_ON = ("variables", "window", "km", "start", "end")


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("sites", metavar="SITES.csv", help="with latitude, longitude and, if you like, site")
    add_selection(parser)
    add_footprint(parser, "the site's own pixel")


@plain_warnings()
def main(options: Namespace) -> int:
    from fapar.analysis.extraction import extract

    write_frame(extract(options.store, options.sites, **{name: getattr(options, name) for name in _PASSED_ON}))
    return 0
