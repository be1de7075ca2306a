"""Print the JSON schema of recipes, for editors."""

from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    """It takes no arguments."""


def main(options: Namespace) -> int:
    import json

    from fapar.recipe.model import Recipe

    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Recipe.model_json_schema()}
    print(json.dumps(schema, indent=2))
    return 0
