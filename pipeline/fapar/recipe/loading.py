"""Recipes from files and dictionaries."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fapar.recipe.model import Recipe
from fapar.recipe.validation import validate
from fapar.recipe.yaml_text import read_mapping

RecipeLike = Recipe | Mapping[str, Any] | str | os.PathLike[str]


def load_recipe(path: str | os.PathLike[str], overrides: Iterable[str] = ()) -> Recipe:
    """Read and check a YAML recipe, or raise RecipeError.

    Each of `overrides` is a text such as "period.end=2017-06-30", as `--set` takes. Relative paths,
    there too, are relative to the recipe.
    """
    file = Path(path).expanduser()
    return validate(Recipe, read_mapping(file, overrides), str(path), file.absolute().parent)


def as_recipe(recipe: RecipeLike) -> Recipe:
    """A recipe from itself, its keys and values, or its file."""
    if isinstance(recipe, Recipe):
        return recipe
    if isinstance(recipe, Mapping):
        return validate(Recipe, dict(recipe), "the recipe")
    return load_recipe(recipe)
