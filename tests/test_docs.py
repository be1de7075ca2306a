"""The docs, held against the product."""

import re
import runpy
import sys

import numpy as np
import pytest

import fapar
from support.inputs import day, recipe, saved, write_lai
from support.processes import FAPAR, REPOSITORY, environment, run

DOCS = REPOSITORY / "docs"
TESTS = "\n".join(path.read_text() for path in (REPOSITORY / "tests").rglob("*.py"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_reference_is_up_to_date():
    expected = runpy.run_path(str(DOCS / "make_reference.py"))["page"]()
    assert (DOCS / "reference.md").read_text() == expected, "run python docs/make_reference.py"


@pytest.mark.parametrize("page", [REPOSITORY / "README.md", *sorted(DOCS.rglob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_each_failure_has_its_test():
    named = re.findall(r"`(test_\w+)`", (DOCS / "failures.md").read_text())
    assert len(named) > 10
    assert [name for name in named if f"def {name}(" not in TESTS] == []


def test_a_product_from_another_distribution(tmp_path):
    (module,), (toml,) = blocks("architecture.md", "python"), blocks("architecture.md", "toml")
    project = '[project]\nname = "my-cover"\nversion = "1"\n'
    (tmp_path / "my_cover.py").write_text(module)
    (tmp_path / "pyproject.toml").write_text(project + toml)
    assert run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=tmp_path).returncode == 0
    (wheel,) = (tmp_path / "dist").iterdir()

    write_lai(tmp_path / "lai", day(2017, 1), 20)
    keys = recipe(tmp_path, {"rock": {"value": 0.25}}, period=None, products={"cover": {"extinction": 0.6}})
    result = run([*FAPAR, "run", saved(keys, tmp_path / "r.yaml")], env=environment(PYTHONPATH=str(wheel)))
    assert result.returncode == 0, result.stderr
    np.testing.assert_allclose(fapar.open(keys["output"]["path"]).cover, 0.75 * (1 - np.exp(-1.2)), atol=5e-4)
