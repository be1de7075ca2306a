"""Make FAPAR from LAI series at points, and print it as CSV."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_overrides
from fapar.cli.results import add_overwrite, add_plot, write_frame
from fapar.tables.arguments import add_column_names


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "lai", metavar="LAI.csv", help="from AppEEARS, ORNL, MODISTools or Earth Engine; or with site, date and lai"
    )
    parser.add_argument(
        "--sites", metavar="SITES.csv", help="with site, and any of latitude, longitude, land_cover and clumping"
    )
    add_overrides(parser, "set a recipe's key, such as products.trilay.solar_time=10:00; the preset is recommended")
    add_column_names(parser, "read a column of LAI.csv under the file's own name, such as lai=LAI_mean")
    add_plot(parser, "each site's retrievals, curve and uncertainty")
    add_overwrite(parser)


def main(options: Namespace) -> int:
    from fapar.points.api import lai_table, series_of
    from fapar.points.settings import series_settings

    settings = series_settings(options.overrides)
    table = lai_table(options.lai, options.sites, settings, dict(options.columns))
    if not options.plot:
        write_frame(series_of(table, settings))
        return 0

    from fapar.plots.drawing import figure_path
    from fapar.plots.series import check_site_count, save_series

    path = figure_path(options.plot, options.overwrite, options.lai, options.sites)
    check_site_count(table.site.nunique(), path)
    write_frame(made := series_of(table, settings))
    save_series(made, path)
    return 0
