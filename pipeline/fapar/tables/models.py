"""A model of `fapar_products.tabular`, applied to each row of a table."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import create_model

from fapar.errors import FaparError, RecipeError, abbreviate, suggest
from fapar.recipe.validation import validate
from fapar.recipe.yaml_text import with_overrides
from fapar.tables.reading import Table, column_key, read_table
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


def apply_model(
    model: TableModel, path: str | Path, overrides: Iterable[str] = (), renamed: Mapping[str, str] | None = None
) -> list[tuple[str, Column]]:
    """The file's columns, and then the model's results.

    An override sets a parameter, or gives one value in place of a column. `renamed` holds the
    file's names for the model's columns.
    """
    columns, renamed = readable_columns(model), renamed or {}
    for name in renamed.keys() - columns.keys():
        raise RecipeError(f"--column: {model.name} reads no `{name}`; {suggest(name, columns)}")
    parameters, constants = _settings(model, columns, overrides)
    headers = {name: renamed.get(name, name) for name in columns}
    table = read_table(path, headers.values())
    table.require(*renamed.values())
    present = {name for name in columns if headers[name] in table}
    for name in present & constants.keys():
        raise RecipeError(f"{table.origin} has a column `{headers[name]}`, and --set gives {name} too; keep one")
    given = present | constants.keys()
    from_position = "sza" in columns and "sza" not in given and {"latitude", "date"} <= given
    _check_columns(model, table, given | {"sza"} if from_position else given)
    if "sza" in given and "solar_time" in parameters.model_fields_set:
        raise RecipeError(f"--set solar_time has no effect, since `sza` is given for {table.origin}; keep one")

    values = {
        name: np.full(len(table), constants[name]) if name in constants else _read(table, headers[name], column)
        for name, column in columns.items()
        if name in given and (name in model.columns or from_position)
    }
    if from_position:
        values["sza"] = solar_zenith(values["latitude"], values["date"], parameters.solar_time)
    try:
        results = model.compute(values, parameters)
    except RowError as error:
        if error.column in present:
            raise table.error(headers[error.column], error.index, str(error)) from None
        value = values[error.column][error.index]
        raise FaparError(f"{table.origin}, row {table.rows[error.index]}: {error.column} {value:g} {error}") from None
    except ValueError as error:
        raise FaparError(f"{table.origin}: {error}") from None
    added = [(name, np.broadcast_to(result, len(table))) for name, result in results.items()]
    return [*_kept_apart(columns_of(table), set(results)), *added]


def _settings(
    model: TableModel, columns: Mapping[str, TableColumn], overrides: Iterable[str]
) -> tuple[Any, dict[str, float]]:
    """The parameters, and the constants that stand for columns."""
    fields: dict[str, Any] = {name: (str | None, None) for name in columns if name not in model.parameters.model_fields}
    both: type[Settings] = create_model("TableSettings", __base__=model.parameters, **fields)
    settings = validate(both, with_overrides({}, overrides), "--set")
    constants = {}
    for name in fields:
        if (text := getattr(settings, name)) is not None:
            try:
                constants[name] = float(_read(Table("--set", [name], [[text]], [1], None), name, columns[name])[0])
            except FaparError as error:
                complaint = str(error).partition("`: ")[2].removesuffix("; correct it, or leave the cell empty")
                raise RecipeError(f"--set {name}: {complaint}") from None
    return settings, constants


def _check_columns(model: TableModel, table: Table, given: set[str]) -> None:
    absent = [name for name, column in model.columns.items() if not column.optional and name not in given]
    if absent:
        stand_ins = " `latitude` and `date` may stand for `sza`." * (
            "sza" in absent and "date" in readable_columns(model)
        )
        raise FaparError(
            f"{table.origin} has no column {', '.join(f'`{name}`' for name in absent)}, which {model.name} needs; "
            f"its columns are {abbreviate(table.names, 20)}.{stand_ins} Name another column with "
            f"--column {absent[0]}=NAME, or give one value for all rows with --set {absent[0]}=VALUE."
        )


def _read(table: Table, header: str, column: TableColumn) -> np.ndarray:
    if not column.is_date:
        return table.numbers(header, column.limits)
    dates = table.dates(header)
    return (dates - dates.astype("M8[Y]")) / np.timedelta64(1, "D") + 1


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
