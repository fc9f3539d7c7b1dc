"""Fill docs/results.md from the files in results/: `python benchmarks/results_page.py`, or `make results`.

What stands between `<!-- NAME [METRIC ...] -->` and `<!-- end -->` is made from results/NAME.csv.
"""

import re
from pathlib import Path

import pandas as pd
from results_layouts import LAYOUTS

import hik
from hik.files import replacing

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "results.md"
BLOCK = re.compile(r"(?ms)^<!-- (?!end)([\w/-]+)(.*?) -->\n.*?^<!-- end -->$")
_SETTING = ["data", "synthetic", "hardware", "threads", "command"]


def of_benchmark(file: Path, metrics: list[str]) -> tuple[str, list[str]]:
    results = hik.benchmarking.read(file)
    text = results.to_markdown(
        [name for name in metrics if name != "by-action"] or None, actions="by-action" in metrics
    )
    return re.sub(r"(?m)^#+ (.*)$", r"**\1**", text).strip(), list(results.runs["command"])


def of_script(file: Path) -> tuple[str, list[str]]:
    table = pd.read_csv(file, dtype=dict.fromkeys([*_SETTING, "result", "target"], str))
    shown = LAYOUTS.get(file.stem, lambda table: table)(table.drop(columns=_SETTING)).fillna("").astype(str)
    is_text = [shown[column].str.contains("[a-z]{2}").any() for column in shown]
    rows = [list(shown), ["---" if text else "--:" for text in is_text], *shown.to_numpy().tolist()]
    data = table["data"] + table["synthetic"].map({"true": " (**synthetic**)", "false": ""})
    machines = table["hardware"] + ", threads: " + table["threads"]
    about = f"Data: {', '.join(data.unique())}. Measured on {'; '.join(machines.unique())}."
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", about]), list(table["command"])


def block(match: re.Match[str]) -> str:
    name, metrics = match[1], match[2].split()
    if not (file := ROOT / "results" / f"{name}.csv").exists():
        body = "This has not been measured yet."
    else:
        text, commands = of_script(file) if name.startswith("benchmarks/") else of_benchmark(file, metrics)
        listed = "\n".join(["```sh", *dict.fromkeys(commands), "```"])
        folded = f"<details><summary>Commands</summary>\n\n{listed}\n\n</details>"
        body = f"{text}\n\n{folded if len(set(commands)) > 2 else listed}"
    return f"<!-- {name}{match[2]} -->\n\n{body}\n\n<!-- end -->"


def filled() -> str:
    return BLOCK.sub(block, PAGE.read_text("utf-8"))


if __name__ == "__main__":
    with replacing(PAGE) as draft:
        draft.write_text(filled(), "utf-8", newline="")
