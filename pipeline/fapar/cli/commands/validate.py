"""Check a cube or a series against ground FAPAR. The statistics go to standard output, as CSV."""

from argparse import ArgumentParser, Namespace

from fapar.cli.results import add_footprint, add_overwrite, add_plot, picked, write_frame


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a cube, or the CSV file that `fapar series` printed")
    parser.add_argument(
        "ground",
        metavar="GROUND.csv",
        help="with latitude, longitude, date and fapar; `fapar tower`'s output; or GBOV's file, folder or zip",
    )
    parser.add_argument("--variable", help="the FAPAR to check; default: the nearest to a whole canopy's total")
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="[KEY=]NAME",
        help="the ground's FAPAR; default: a tower's for the variable's sky, or `fapar`. With a key, "
        "the ground's name for site, latitude, longitude, date, year, doy or uncertainty",
    )
    add_footprint(parser, "3")
    for name in ("latitude", "longitude"):
        parser.add_argument(f"--{name}", type=float, metavar="DEGREES", help="for a file of one site that lacks it")
    parser.add_argument("--solar-time", metavar="HH:MM", help="a series' time of day, for a tower; default: 10:30")
    add_plot(parser, "the scatter plot")
    parser.add_argument("--pairs", metavar="FILE.csv", help="write each matched pair of values")
    add_overwrite(parser)


def main(options: Namespace) -> int:
    from fapar.analysis.validation import validate
    from fapar.common.outputs import free_path, whole_file
    from fapar.plots.drawing import figure_path, save_figure

    inputs = options.store, options.ground
    plot = options.plot and figure_path(options.plot, options.overwrite, *inputs)
    pairs = options.pairs and free_path(options.pairs, options.overwrite, *inputs, options.plot)
    passed_on = picked(options, "variable", "window", "km", "latitude", "longitude", "solar_time")
    result = validate(options.store, options.ground, columns=dict(map(_key_and_name, options.column)), **passed_on)
    if plot:
        save_figure(result.plot(), plot)
    if pairs:
        with whole_file(pairs) as unfinished, unfinished.open("w", encoding="utf-8", newline="") as file:
            write_frame(result.pairs, file)
    write_frame(result.statistics.reset_index())
    return 0


def _key_and_name(text: str) -> tuple[str, str]:
    """A name alone is FAPAR's, even one such as `fapar (n=3)`."""
    key, equals, name = text.partition("=")
    return (key.strip(), name.strip()) if equals and key.strip().isidentifier() else ("fapar", text)
