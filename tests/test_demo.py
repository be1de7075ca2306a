import sys
import zipfile

import fapar
from support.processes import REPOSITORY, environment, run


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    built = run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=REPOSITORY)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {
            "fapar",
            "fapar_products",
        }
        wheel.extractall(tmp_path / "site")
    script = "import sys, fapar.cli as c; assert '/site/' in c.__file__; sys.exit(c.main(['demo', 'a demo']))"
    result = run([sys.executable, "-c", script], cwd=tmp_path, env=environment(PYTHONPATH=str(tmp_path / "site")))
    assert result.returncode == 0, result.stderr
    assert "synthetic" in result.stdout
    folder = tmp_path / "a demo"
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert result.stdout.rstrip().endswith("report.html")
    assert "deciduous broadleaf forest" in (folder / "report.html").read_text("utf-8")
    course = fapar.open(fapar.load_recipe(folder / "recipe.yaml").output.path).fapar_green_white_sky.mean(("y", "x"))
    assert course.sel(time="2017-07").mean() > course.sel(time="2017-01").mean() + 0.3


def test_the_demo_overwrites_nothing(tmp_path):
    (tmp_path / "recipe.yaml").write_text("mine")
    assert run([sys.executable, "-m", "fapar", "demo", tmp_path]).returncode == 2
    assert (tmp_path / "recipe.yaml").read_text() == "mine"
