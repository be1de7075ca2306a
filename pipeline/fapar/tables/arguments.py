"""The argument by which commands read a column under the file's own name."""

from argparse import ArgumentParser, ArgumentTypeError


def add_column_names(parser: ArgumentParser, description: str) -> None:
    """`--column` into `columns`, as pairs of our name and the file's."""
    parser.add_argument(
        "--column", dest="columns", action="append", default=[], type=_pair, metavar="KEY=NAME", help=description
    )


def _pair(text: str) -> tuple[str, str]:
    key, _, name = (part.strip() for part in text.partition("="))
    if not (key and name):
        raise ArgumentTypeError(f"{text!r} is not KEY=NAME")
    return key.lower(), name
