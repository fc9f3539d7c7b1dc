"""Fill docs/results.md from the files in results/: `python benchmarks/results_page.py`, or `make results`.

What stands between `<!-- NAME ... -->` and `<!-- end -->` is one table, made from results/NAME.csv for each name.
"""

import re
from pathlib import Path

import pandas as pd
from results_layouts import DETAILS, LAYOUTS, SCORES, Scores

import hik
from hik.files import replacing

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "results.md"
BLOCK = re.compile(r"(?ms)^<!-- (?!end)([\w/ -]+) -->\n.*?^<!-- end -->$")
_SETTING = ["data", "synthetic", "hardware", "threads", "command"]


def of_benchmark(file: Path, layout: Scores) -> pd.DataFrame:
    table = hik.benchmarking.read(file).table
    table = table[(table["kind"] != "published") | table["model"].isin(layout.published)]
    models = table.drop_duplicates("model").set_index("model")
    shown = pd.DataFrame({"model": models.index + (models["kind"] == "published").map({True: "*", False: ""})})
    for heading, spec in layout.columns.items():
        metric, ms, action, form = re.fullmatch(r"(\w+)(?:@(\d+))?(?:/(\w+))?: (.*)", spec).groups()
        lines = table[(table["metric"] == metric) & (table["action"] == action if action else table["overall"])]
        lines = lines[lines["horizon_ms"] == int(ms or lines["horizon_ms"].max())].set_index("model")
        shown[heading] = lines["value"].map(form.format)
        if heading == layout.compared:
            behind = lines[lines["versus"] != lines.index].dropna(subset="low")
            shown["behind"] = behind["low"].map(form.format) + "…" + behind["high"].map(form.format)
    minutes = (models["training_seconds"] / 60).map("{:.0f}".format, na_action="ignore")
    return shown.assign(minutes=minutes)


def of_script(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, dtype=dict.fromkeys([*_SETTING, "result"], str))
    if "work" in table:
        table = table[~table["work"].str.contains("|".join(DETAILS))]
        work = table["work"] + table["synthetic"].map({"true": "†", "false": ""})
        return pd.DataFrame({"work": work, "result": table["result"].str.replace(r" \(quartiles.*?\)", "", regex=True)})
    return LAYOUTS.get(file.stem, lambda table: table)(table.drop(columns=_SETTING))


def markdown(table: pd.DataFrame) -> str:
    cells = table.astype(object).fillna("").astype(str)
    rule = ["---" if cells[column].str.contains("[a-z]{2}").any() else "--:" for column in cells]
    return "\n".join(f"|{'|'.join(row)}|" for row in [list(cells), rule, *cells.to_numpy().tolist()])


def block(match: re.Match[str]) -> str:
    files = [file for name in match[1].split() if (file := ROOT / "results" / f"{name}.csv").exists()]
    tables = [
        of_script(file) if file.parent.name == "benchmarks" else of_benchmark(file, SCORES[file.stem]) for file in files
    ]
    body = markdown(pd.concat(tables)) if tables else "This has not been measured."
    return f"<!-- {match[1]} -->\n\n{body}\n\n<!-- end -->"


def filled() -> str:
    return BLOCK.sub(block, PAGE.read_text("utf-8"))


if __name__ == "__main__":
    with replacing(PAGE) as draft:
        draft.write_text(filled(), "utf-8", newline="")
