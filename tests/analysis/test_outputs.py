import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from support.places import site_at


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("validate cube ground.csv --pairs ./ground.csv", "in use"),
        ("validate cube ground.csv --pairs a.png --plot a.png", "in use"),
        ("validate cube ground.csv --pairs pipe", "a device or a pipe"),
        ("report cube -o cube/zarr.json", "in use"),
        ("report cube -o a.png --picture cube/../a.png", "in use"),
        ("compare cube cube --plot cube/a.png", "in use"),
        ("export cube -o cube", "in use"),
        (f"report cube -o {'a' * 300}.html", "cannot write"),
    ],
    ids=lambda text: text[:50],
)
def test_overwrite_spares_the_commands_own_files(utm, tmp_path, cli, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(utm.path, "cube")
    pd.DataFrame([site_at(utm.data, 45, 50) | {"date": "2017-01-06", "fapar": 0.6}]).to_csv("ground.csv")
    os.mkfifo("pipe")

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before, result = files(), cli(*command.split(), "--overwrite")
    assert (result.status, files()) == (2, before)
    assert message in result.err
