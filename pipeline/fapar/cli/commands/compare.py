"""Compare a cube with another, or with MODIS's own FPAR. The statistics go to standard output, as CSV."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_store
from fapar.cli.cluster_flags import add_cluster_flags, chosen_cluster
from fapar.cli.results import add_overwrite, add_plot, picked, write_frame


def configure(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "other", nargs="?", metavar="OTHER", help="a second cube; default: the FPAR of STORE's granules"
    )
    parser.add_argument("--variable", help="STORE's FAPAR; default: GLASS's total, or the nearest to it")
    parser.add_argument("--other-variable", metavar="VARIABLE", help="OTHER's, or with no OTHER a second of STORE's")
    parser.add_argument("--resolution", type=float, default=0.25, metavar="DEGREES", help="of cells; default: 0.25")
    parser.add_argument(
        "--by", type=str.lower, choices=("biome", "month", "latitude"), default="biome", help="the table's rows"
    )
    add_plot(parser, "the density scatter, differences by latitude and month, and histograms by biome")
    add_overwrite(parser)
    add_cluster_flags(parser)


def main(options: Namespace) -> int:
    client = chosen_cluster(options)
    from fapar.analysis.comparison import compare
    from fapar.plots.drawing import figure_path, save_figure

    plot = options.plot and figure_path(options.plot, options.overwrite, options.store, options.other)
    passed_on = picked(options, "variable", "other_variable", "resolution")
    result = compare(options.store, options.other, client=client, **passed_on)
    if plot:
        save_figure(result.plot(), plot)
    tables = {"biome": result.statistics, "month": result.by_month, "latitude": result.by_latitude}
    write_frame(tables[options.by].reset_index())
    return 0
