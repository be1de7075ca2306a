"""Write one HTML page on a cube: what to doubt in it, its maps, curves, gaps and recipe."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.cluster_flags import add_cluster_flags, chosen_cluster
from fapar.cli.results import add_overwrite


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("-o", "--output", default="report.html", metavar="FILE.html", help="default: report.html")
    parser.add_argument(
        "--variables",
        action="append",
        metavar="A,B",
        help="those to map by season, and the first by date; default: a white-sky and a black-sky FAPAR",
    )
    parser.add_argument("--picture", metavar="FILE.png", help="also write one small picture, for a slide or a README")
    add_overwrite(parser)
    add_cluster_flags(parser)


def main(options: Namespace) -> int:
    client = chosen_cluster(options)
    from fapar.reporting.page import report

    path = report(
        options.store,
        options.output,
        variables=options.variables,
        picture=options.picture,
        overwrite=options.overwrite,
        client=client,
    )
    print(f"Wrote {path}" + (f" and {options.picture}" if options.picture else ""))
    return 0
