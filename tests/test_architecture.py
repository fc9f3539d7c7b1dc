"""The rules of docs/architecture.md that import-linter cannot state."""

import ast
import re
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests import public_api

ROOT = Path(__file__).parents[1]
PACKAGES = {"hik": "hik", "converters": "hik.converters", "baselines": "hik.baselines", "compat": "hik"}
# Underscored names of other libraries that have no public equal.
FOREIGN = {"_Unpickler", "_asdict", "_fields", "_make", "_replace", "_foreach_lerp_", "_reset_state", "_dynamo"}
ALLOWED = [*public_api.MODULES, *public_api.INTERNAL]


def module_name(path):
    top, *inner = path.relative_to(ROOT).with_suffix("").parts
    return ".".join([PACKAGES.get(top, top), *inner]).removesuffix(".__init__")


FILES = {module_name(path): path for top in PACKAGES for path in (ROOT / top).rglob("*.py")}


def imports(source, package):
    """(module, name or None) of each import from hik, wherever it stands."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found = [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            found = [(f"{base}.{a.name}", None) if f"{base}.{a.name}" in FILES else (base, a.name) for a in node.names]
        else:
            continue
        yield from ((module, name) for module, name in found if module in FILES)


def imports_of(module):
    path = FILES[module]
    return imports(path.read_text("utf-8"), module if path.stem == "__init__" else module.rpartition(".")[0])


def circle(edges):
    order = TopologicalSorter()
    for importer, imported in edges:
        if importer != imported:
            order.add(importer, imported)
    try:
        order.prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_files_or_parts_import_each_other():
    edges = {(module, other) for module in FILES for other, name in imports_of(module) if name != "__version__"}
    assert circle(edges) is None
    assert circle((".".join(a.split(".")[:2]), ".".join(b.split(".")[:2])) for a, b in edges) is None


def is_core(module):
    return FILES[module].is_relative_to(ROOT / "hik")


def back_doors(source, package):
    """What a module uses of the library that another package could not."""
    modules = {}
    for module, name in imports(source, package):
        if not is_core(module) or name == "__version__":
            continue
        if module not in ALLOWED:
            yield module
        elif name is None:
            modules[module.rpartition(".")[2]] = module
        elif name not in import_module(module).__all__:
            yield f"{module}.{name}"
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Attribute) or node.attr.startswith("__"):
            continue
        owner = ast.unparse(node.value)
        if node.attr.startswith("_") and node.attr not in FOREIGN and owner not in ("self", "cls", "super()"):
            yield f"{owner}.{node.attr}"
        elif (module := modules.get(owner) or (owner if owner in FILES and is_core(owner) else None)) is not None:
            used = f"{module}.{node.attr}"
            if used in FILES:
                yield from [used] if is_core(used) and used not in ALLOWED else []
            elif node.attr not in getattr(import_module(module), "__all__", ()):
                yield used


@pytest.mark.parametrize("folder", ["baselines", "converters"])
def test_a_folder_uses_nothing_private_of_the_library(folder):
    found = [
        f"{path.relative_to(ROOT)}: {door}"
        for path in sorted((ROOT / folder).rglob("*.py"))
        for door in back_doors(path.read_text("utf-8"), module_name(path.with_stem("__init__")))
    ]
    assert found == []


@pytest.mark.parametrize(
    "source",
    [
        "windows._kept",
        "from hik.store import Store",
        "from hik.windows.selection import where",
        "from hik.errors import get_close_matches",
        "from hik import motion; motion.kinematics",
        "import hik; hik.store.verify",
    ],
)
def test_a_back_door_is_noticed(source):
    assert list(back_doors(source, "hik.baselines"))


def test_the_manual_shows_the_layers_that_are_enforced():
    (contract, *_) = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]["contracts"]
    rows = re.findall(r"(?m)^\| \d \|([^|]+)\|", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert [re.findall(r"`(\w+)`", row) for row in rows] == [layer.split(" : ") for layer in contract["layers"]]
    assert len(rows) <= 7
    assert len(list((ROOT / "hik").glob("*.py"))) <= 9


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = (line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines)
    declared = {canonicalize_name(Requirement(line).name) for line in (*project["dependencies"], *extras)}
    nodes = [node for path in FILES.values() for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    owners = packages_distributions() | {"backports": ["backports.tarfile"]}  # installed only before Python 3.11.4
    packages = {name.partition(".")[0] for name in imported} - {"hik", *sys.stdlib_module_names}
    assert {name for name in packages if declared.isdisjoint(map(canonicalize_name, owners[name]))} == set()
