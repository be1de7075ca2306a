"""Run a model on each row of a CSV file, and print the file with the results added."""

from argparse import ArgumentParser, Namespace

from fapar.cli.arguments import add_overrides
from fapar.tables.arguments import add_column_names


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", nargs="?", help="such as trilay or glass; omit it to list them all")
    parser.add_argument(
        "file", metavar="IN.csv", nargs="?", help="the table, or - for standard input; omit it to describe the model"
    )
    add_overrides(parser, "set a parameter, such as solar_time=10:00, or one value for a column, such as wai=0")
    add_column_names(parser, "read a column under the file's own name, such as lai=LAI_mean")


def main(options: Namespace) -> int:
    from fapar.tables.describing import describe, list_models
    from fapar.tables.models import apply_model, find_model
    from fapar.tables.writing import write_table

    if options.model is None:
        print(list_models())
        return 0
    model = find_model(options.model)
    if options.file is None:
        print(describe(model))
        return 0
    write_table(apply_model(model, options.file, options.overrides, dict(options.columns)), decimals=model.decimals)
    return 0
