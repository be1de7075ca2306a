"""What the commands that read a cube have in common."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd


def add_selection(parser: ArgumentParser) -> None:
    """`--variables`, `--start` and `--end`."""
    parser.add_argument("--variables", action="append", metavar="A,B", help="default: all")
    parser.add_argument("--start", metavar="DATE", help="take the periods that start on or after this day")
    parser.add_argument("--end", metavar="DATE", help="take the periods that start on or before this day")


def add_footprint(parser: ArgumentParser, default: str) -> None:
    """`--window` or `--km`."""
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--window", type=int, metavar="N", help="the mean of N x N pixels; N is odd")
    size.add_argument("--km", type=float, help=f"the mean over a square on the ground this wide; default: {default}")


def add_plot(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", metavar="FILE.png", help=f"draw {what}; also .pdf or .svg")


def write_frame(frame: "pd.DataFrame", file: TextIO | None = None) -> None:
    """A result as CSV, by default on standard output."""
    from fapar.tables.writing import write_table

    columns = {str(name): column.to_numpy() for name, column in frame.items()}
    write_table({name: each.astype("M8[D]") if name == "date" else each for name, each in columns.items()}, file)


def add_overwrite(parser: ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def picked(options: Namespace, *names: str) -> dict[str, Any]:
    """The options that a command's function takes under the same names."""
    return {name: getattr(options, name) for name in names}
