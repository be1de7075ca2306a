"""Arguments that several commands take."""

from argparse import ArgumentParser, ArgumentTypeError


def add_recipe(parser: ArgumentParser) -> None:
    """RECIPE, and `--set` into `overrides`."""
    parser.add_argument("recipe", metavar="RECIPE", help="a YAML recipe; `fapar init` writes one")
    add_overrides(parser, "change a recipe key, such as period.end=2017-06-30; paths are relative to the recipe")


def add_overrides(parser: ArgumentParser, description: str) -> None:
    """`--set` into `overrides`."""
    parser.add_argument("--set", dest="overrides", action="append", default=[], metavar="KEY=VALUE", help=description)


def add_store(parser: ArgumentParser) -> None:
    """STORE."""
    parser.add_argument("store", metavar="STORE", help="a cube that `fapar run` wrote")


def positive(text: str) -> int:
    """A whole number from 1."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)
