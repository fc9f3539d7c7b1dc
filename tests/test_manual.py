"""The code in the README and the docs, and every example, runs on the demo."""

import inspect
import json
import re
import runpy
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests import docstrings, public_api

ROOT = Path(__file__).parents[1]
DOCS = sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("docs/*.ipynb")])
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *DOCS]


def python_blocks(page):
    if page.suffix == ".ipynb":
        return [
            "".join(cell["source"]) for cell in json.loads(page.read_bytes())["cells"] if cell["cell_type"] == "code"
        ]
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def empty_folder(demo_home, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    (script := tmp_path / f"{page.stem}_page.py").write_text("\n".join(python_blocks(page)), encoding="utf-8")
    runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda example: example.name)
def test_an_example_runs_and_has_something_to_show(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out or list(Path.cwd().iterdir())


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in DOCS if page.relative_to(ROOT).as_posix() not in readme] == []


def test_the_results_page_shows_every_file_of_results_as_it_is(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import results_page

    page = results_page.PAGE.read_text(encoding="utf-8")
    assert page == results_page.filled(), "run `make results`"
    files = {file.relative_to(ROOT / "results").with_suffix("").as_posix() for file in ROOT.glob("results/**/*.csv")}
    assert files <= {name for names in results_page.BLOCK.findall(page) for name in names.split()}


def test_the_manual_names_the_public_modules_and_each_function_is_described():
    listed = (ROOT / "docs/api.md").read_text(encoding="utf-8").partition("## What is public")[2]
    assert set(re.findall(r"`(hik[\w.]*)`", listed)) == set(public_api.MODULES)
    values = [getattr(module, key) for module in map(import_module, public_api.MODULES) for key in module.__all__]
    members = [value for cls in values if inspect.isclass(cls) for key, value in vars(cls).items() if key[0] != "_"]
    functions = [getattr(value, "__func__", value) for value in (*values, *members)]
    described = [one for one in functions if inspect.isfunction(one) or isinstance(one, property)]
    assert [one for one in described if not one.__doc__] == []


def test_every_annotation_is_short_enough_to_read_in_help():
    """A long alias should be a `TypeAliasType`, as those of `hik.arrays` are."""
    long = []
    for name, function in public_api.functions().items():
        with suppress(ValueError):  # its constructor is Python's own
            signature = inspect.signature(function)
            annotations = [one.annotation for one in signature.parameters.values()] + [signature.return_annotation]
            long += [f"{name}: {text}" for text in map(inspect.formatannotation, annotations) if len(text) > 130]
    assert long == []


def test_every_public_function_documents_its_arguments_and_its_result():
    assert docstrings.lacking() == []
