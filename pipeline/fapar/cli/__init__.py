"""The `fapar` command.

Each module of `commands` is one sub-command: its docstring's first line is the help, `configure`
declares the arguments, and `main` returns the exit status. They import what they need inside
`main`, so that `fapar --help` answers at once.
"""

import argparse
import logging
import os
import pkgutil
import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from fapar.cli import commands
from fapar.cli.cluster_flags import DryRun
from fapar.cli.terminal import drop_unwritable_output, print_any_character, signals_as_ctrl_c
from fapar.common.errors import FaparError
from fapar.common.locations import access_errors, reason

# In the order of the work. A command that is not named here is listed last.
_GROUPS = {
    "Get started": ("demo", "init", "schema"),
    "Make a cube": ("plan", "fetch", "run", "status", "verify"),
    "Use a cube": ("report", "extract", "zonal", "export"),
    "Check it against other data": ("validate", "compare", "tower"),
    "Work on tables, with no cube": ("series", "table"),
}
_GEOGRAPHIC_LIBRARIES = ("pyproj", "rasterio", "pyogrio")
_THEIR_VARIABLES = ("PROJ_DATA", "PROJ_LIB", "GDAL_DATA")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is done, 1 failed or incomplete, and 2 a bad recipe or argument."""
    print_any_character()
    options = _parser().parse_args(arguments)
    log, to_stderr = logging.getLogger("fapar"), logging.StreamHandler()
    log.setLevel(logging.INFO)
    log.addHandler(to_stderr)
    try:
        with signals_as_ctrl_c(), warnings.catch_warnings():
            # Such as that a store is incomplete. Python's file and line would tell a user nothing.
            warnings.showwarning = lambda message, *_, **__: log.warning("warning: %s", message)
            status = options.main(options)
        sys.stdout.flush()
        return int(status)
    except DryRun as script:
        print(script)
        return 0
    except BrokenPipeError:  # Such as `fapar plan | head`.
        return 1
    except (Exception, KeyboardInterrupt) as error:
        if (message := _explained(error)) is None:
            raise
        with suppress(OSError):  # After a hang-up there is no terminal.
            print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return error.exit_status if isinstance(error, FaparError) else 1
    finally:
        log.removeHandler(to_stderr)
        drop_unwritable_output()


def _explained(error: BaseException) -> str | None:
    """None for a bug, whose traceback is wanted."""
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, FaparError):
        return f"error: {error}"
    if isinstance(error, MemoryError):
        return "error: there is not enough memory. Ask for less at a time, or use a machine or job with more."
    if type(error).__module__.partition(".")[0] in _GEOGRAPHIC_LIBRARIES:
        message = f"error: {error}"
        if variables := " and ".join(name for name in _THEIR_VARIABLES if os.environ.get(name)):
            message += f"\nThe cause may be another installation's PROJ or GDAL files: try with {variables} unset."
        return message
    if isinstance(error, access_errors()):
        return f"error: {getattr(error, 'filename', None) or 'input or output'}: {reason(error)}"
    return None


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from fapar.common.versions import VERSION

        print(f"fapar {VERSION}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    names = [found.name for found in pkgutil.iter_modules(commands.__path__)]
    modules = {name: import_module(f"{commands.__name__}.{name}") for name in names}
    # No abbreviated flags: a script that used one would break when a similar flag is added.
    parser = argparse.ArgumentParser(
        prog="fapar",
        description=_overview({name: module.__doc__ or "" for name, module in modules.items()}),
        epilog="Start with `fapar demo`.\nExit status: 0 done, 1 failed or incomplete, 2 bad recipe or arguments.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(
        metavar="COMMAND", required=True, help="one of the above; `fapar COMMAND --help` explains it"
    )
    for name, module in modules.items():
        subparser = subparsers.add_parser(name, description=module.__doc__, allow_abbrev=False)
        module.configure(subparser)
        subparser.set_defaults(main=module.main)
    return parser


def _overview(descriptions: dict[str, str]) -> str:
    """What fapar does, and each command's first line under its group's heading."""
    width = max(40, shutil.get_terminal_size().columns - 2)
    purpose = "Make cubes of FAPAR, the fraction of photosynthetically active radiation that vegetation absorbs."
    lines = textwrap.wrap(purpose, width)
    others = [name for name in descriptions if not any(name in group for group in _GROUPS.values())]
    for heading, group in {**_GROUPS, "Other commands": others}.items():
        names = [name for name in group if name in descriptions]
        lines += ["", f"{heading}:"] if names else []
        for name in names:
            summary = descriptions[name].partition("\n")[0]
            lines.append(textwrap.fill(f"  {name:<9} {summary}", width, subsequent_indent=" " * 12))
    return "\n".join(lines)
