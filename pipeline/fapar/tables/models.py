"""A model of `fapar_products.tabular`, applied to each row of a table."""

import datetime as dt
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, create_model

from fapar.common.errors import FaparError, RecipeError, suggest
from fapar.recipe.validation import validate
from fapar.recipe.yaml_text import with_overrides
from fapar.tables import doubts
from fapar.tables.dating import DATE_KEYS
from fapar.tables.model_inputs import Reader, check_par_unit, other_name, par_units_of, read_band, read_plain, stand_ins
from fapar.tables.names import column_key
from fapar.tables.reading import read_table
from fapar.tables.table import TextTable
from fapar.tables.writing import Column, columns_of
from fapar_products.declaration import Settings
from fapar_products.models.sun import solar_zenith
from fapar_products.tabular import DATE, LATITUDE_COLUMN, RowError, TableColumn, TableModel, table_models

log = logging.getLogger(__name__)


def find_model(name: str) -> TableModel:
    """The model of this name, in any letter case."""
    if (model := table_models().get(column_key(name))) is None:
        raise RecipeError(f"there is no table model `{name}`; {suggest(name, table_models())}")
    return model


def readable_columns(model: TableModel) -> dict[str, TableColumn]:
    """The model's columns, and those that may stand for `sza`."""
    if "sza" not in model.columns or "solar_time" not in model.parameters.model_fields:
        return dict(model.columns)
    stand_ins = {"latitude": LATITUDE_COLUMN.as_optional(), "date": DATE.as_optional()}
    return {**model.columns, **{name: column for name, column in stand_ins.items() if name not in model.columns}}


def scale_keys(columns: Mapping[str, TableColumn]) -> dict[str, str]:
    """The keys of --set that scale a column, each with its description."""
    return {
        f"{name}_scale": f"What to multiply `{name}` by: {column.count_step:g} for MODIS's counts."
        for name, column in columns.items()
        if column.count_step
    }


def apply_model(
    model: TableModel, path: str | Path, overrides: Iterable[str] = (), renamed: Mapping[str, str] | None = None
) -> list[tuple[str, Column]]:
    """The file's columns, and then the model's results.

    An override sets a parameter, or gives one value in place of a column. `renamed` holds the
    file's names for the model's columns.
    """
    columns, renamed = readable_columns(model), renamed or {}
    keys = [*columns, *(DATE_KEYS[1:] if "date" in columns else ())]
    for name in renamed.keys() - set(keys):
        raise RecipeError(f"--column: {model.name} reads no `{name}`; {suggest(name, keys)}")
    given = with_overrides({}, overrides)
    headers = {name: renamed.get(name, name) for name in columns}
    table = read_table(path, [*headers.values(), *renamed.values()])
    table.require(*renamed.values())
    if "par_units" in model.parameters.model_fields and (stated := par_units_of(table, headers)):
        given = {"par_units": stated} | given
    parameters, constants = _settings(model, columns, given)
    set_too = constants.keys() | parameters.model_fields_set
    for name in sorted(name for name in set_too & headers.keys() if headers[name] in table):
        raise RecipeError(f"{table.origin} has a column `{headers[name]}`, and --set gives {name} too; keep one")
    in_parts = renamed.keys() & set(DATE_KEYS[1:])
    for name in columns.keys() - set_too:
        if headers[name] not in table:
            headers[name] = other_name(table, name) or name
    present = {name for name in columns if headers[name] in table and not (name == "date" and in_parts)}

    readers = {name: reader for name, reader in stand_ins(table, renamed).items() if name in columns}
    readers |= {name: partial(_read, table, headers[name], name, columns[name], parameters) for name in present}
    readers |= {name: partial(np.full, len(table), value) for name, value in constants.items()}
    values = _LazyColumns(readers)
    if "sza" in readers and "solar_time" in parameters.model_fields_set:
        raise RecipeError(f"--set solar_time has no effect, since `sza` is given for {table.origin}; keep one")
    if "sza" in columns and "sza" not in readers and {"latitude", "date"} <= readers.keys():
        readers["sza"] = partial(_zenith, values, parameters.solar_time)
    if absent := [name for name, column in model.columns.items() if not column.optional and name not in readers]:
        raise _absent(model, table, absent)
    try:
        results = model.compute(values, parameters)
    except _AbsentColumnError as error:
        raise _absent(model, table, error.args) from None
    except RowError as error:
        if error.column in present:
            raise table.error(headers[error.column], error.index, str(error)) from None
        value = values[error.column][error.index]
        raise FaparError(f"{table.origin}, row {table.rows[error.index]}: {error.column} {value:g} {error}") from None
    except ValueError as error:
        raise FaparError(f"{table.origin}: {error}") from None
    used = {name: headers[name] for name in present & values.read.keys()}
    for name, header in sorted(used.items()):
        if name not in renamed and header != name:
            log.info(f"`{header}` is read as {name}.")
    _mention_doubts(table, used, values, parameters, present | set_too)
    added = [(name, np.broadcast_to(result, len(table))) for name, result in results.items()]
    return [*_kept_apart(columns_of(table), set(results)), *added]


def _mention_doubts(
    table: TextTable, used: Mapping[str, str], values: Mapping[str, np.ndarray], parameters: Settings, given: set[str]
) -> None:
    """`used` has the file's names of the columns that were read. `given` is what --set or any column gives."""
    unread = type(parameters).model_fields.keys() - given - {"lai_scale"}  # Its column is read with LAI.
    if "sza" in given:
        unread -= {"solar_time"}
    for name in sorted(unread):
        doubts.mention_unread(table, name)
    if "sza" in used and not table.unit(used["sza"]):
        doubts.mention_radians(used["sza"], values["sza"])
    if "date" in used and "solar_time" in unread:
        doubts.mention_times_of_day(table, used["date"])


def _settings(
    model: TableModel, columns: Mapping[str, TableColumn], given: dict[str, Any]
) -> tuple[Any, dict[str, float]]:
    """The parameters, and the constants that stand for columns."""
    fields: dict[str, Any] = {name: (str | None, None) for name in columns if name not in model.parameters.model_fields}
    scales: dict[str, Any] = {name: (float | None, Field(None, gt=0, le=1)) for name in scale_keys(columns)}
    both: type[Settings] = create_model("TableSettings", __base__=model.parameters, **fields, **scales)
    settings = validate(both, given, "--set")
    for name in (getattr(settings, "variables", None) or ()) if model.variables else ():
        if name not in model.variables:
            raise RecipeError(f"--set variables: {model.name} has no `{name}`; {suggest(name, model.variables)}")
    constants = {}
    for name in fields:
        if (text := getattr(settings, name)) is not None:
            try:
                one_cell = TextTable("--set", [name], [[text]], [1], None)
                constants[name] = float(read_plain(one_cell, name, columns[name])[0])
            except FaparError as error:
                complaint = str(error).partition("`: ")[2].removesuffix("; correct it, or leave the cell empty")
                raise RecipeError(f"--set {name}: {complaint}") from None
    return settings, constants


class _AbsentColumnError(KeyError):
    pass


class _LazyColumns(Mapping[str, np.ndarray]):
    """Columns that are read on first use, so that one that a model does not need cannot stop it."""

    def __init__(self, readers: Mapping[str, Reader]) -> None:
        self._readers = readers
        self.read: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._readers:
            raise _AbsentColumnError(name)
        if name not in self.read:
            self.read[name] = self._readers[name]()
        return self.read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)


def _absent(model: TableModel, table: TextTable, names: Sequence[str]) -> FaparError:
    has_stand_ins = "sza" in names and "date" in readable_columns(model)
    hint = "`latitude` and `date` may stand for `sza`. " if has_stand_ins else ""
    name = names[0]
    cure = f"Name another column with --column {name}=NAME, or give one value for all rows with --set {name}=VALUE."
    return table.lacks(f"{', '.join(f'`{each}`' for each in names)}, which {model.name} needs", hint + cure)


def _zenith(columns: Mapping[str, np.ndarray], solar_time: dt.time) -> np.ndarray:
    return solar_zenith(columns["latitude"], columns["date"], solar_time)


def _read(table: TextTable, header: str, name: str, column: TableColumn, parameters: Any) -> np.ndarray:
    check_par_unit(table, header, name, getattr(parameters, "par_units", None))
    if column.count_step:
        return read_band(table, header, name, column, getattr(parameters, f"{name}_scale"))
    return read_plain(table, header, column)


def _kept_apart(own: list[tuple[str, Column]], results: set[str]) -> list[tuple[str, Column]]:
    """The file's columns, under new names where a result has theirs."""
    taken = results | {column_key(name) for name, _ in own}
    kept = []
    for name, cells in own:
        new_name = name
        if column_key(name) in results:
            while column_key(new_name) in taken:
                new_name += "_input"
            log.info(f"The file's own `{name}` is kept as `{new_name}`.")
        kept.append((new_name, cells))
    return kept
