"""Build the manual as a site, and fail on any warning: `python docs/site/build.py FOLDER`.

The pages are the repository's own Markdown, and the README's table of them is the site's menu.
"""

import os
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main

ROOT = Path(__file__).parents[2]
_COPIED = ("CHANGELOG.md", "CITATION.cff", "CONTRIBUTING.md", "dataset_cards", "docs", "examples")


def menu(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def reference_pages(source: Path) -> list[str]:
    """A page for each module that docs/api.md calls public. A name is described under the first that has it."""
    listed = (ROOT / "docs/api.md").read_text("utf-8").partition("## What is public")[2]
    (source / "reference").mkdir()
    pages, seen = [], dict[int, str]()
    for name in dict.fromkeys(re.findall(r"`(hik[\w.]*)`", listed)):
        module = import_module(name)
        values = {key: value for key in module.__all__ if callable(value := getattr(module, key))}
        homes = {key: home for key, value in values.items() if (home := seen.setdefault(id(value), name)) != name}
        lines = [name, "=" * len(name), "", f".. automodule:: {name}", "   :members:", "   :undoc-members:"]
        lines.append("   :inherited-members: Module, Dataset, Mapping, tuple, str, BaseException")
        if homes:
            elsewhere = ", ".join(f"``{key}`` (under ``{home}``)" for key, home in homes.items())
            lines += [f"   :exclude-members: {', '.join(homes)}", "", f"It also has {elsewhere}."]
        (source / f"reference/{name}.rst").write_text("\n".join(lines), "utf-8")
        pages.append(f"reference/{name}.rst")
    return pages


def gather(source: Path) -> None:
    for name in _COPIED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| (\w[^|]*) \| (\[.*) \|$", readme.partition("## Manual")[2])
    menus = [menu(topic, re.findall(r"\]\(([^)]+)\)", links)) for topic, links in rows]
    menus.append(
        menu("Dataset cards", sorted(f"dataset_cards/{card.name}" for card in ROOT.glob("dataset_cards/*.md")))
    )
    (source / "index.md").write_text("".join([readme, *menus, menu("API reference", reference_pages(source))]), "utf-8")


def main(out: str) -> int:
    with TemporaryDirectory() as folder:
        (source := Path(folder, "source")).mkdir()
        gather(source)
        os.environ["HIK_HOME"] = str(Path(folder, "home"))  # for the notebook
        options = ["--quiet", "--fail-on-warning", "--fresh-env", "--doctree-dir", str(Path(folder, "doctrees"))]
        if not (status := build_main([*options, "--conf-dir", str(Path(__file__).parent), str(source), out])):
            print(f"Open {Path(out, 'index.html')} in a browser.")
        return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
