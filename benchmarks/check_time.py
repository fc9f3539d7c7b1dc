"""How much longer the closing check makes `hik.convert`, in a fresh process for each source.

python benchmarks/check_time.py SOURCE [SOURCE ...]    # writes results/check_time.csv
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

CHILD = """
import json, re, sys, time
import hik
from hik.ingest import conversion

def timed(data, seconds, summary=conversion.summary):
    converted = time.perf_counter()
    said = next(iter(list(summary(data, seconds))))
    checked = int(re.search(r"([\\d,]+) poses", said)[1].replace(",", ""))
    times = {"convert_seconds": converted - started, "check_seconds": time.perf_counter() - converted}
    print(json.dumps({"format": data.format, "form": data.form, "poses": int(data.table["poses"].sum()),
                      "poses_checked": checked, **times}))
    return []

conversion.summary, started = timed, time.perf_counter()
hik.convert(sys.argv[1], home=sys.argv[2])
"""

if __name__ == "__main__":
    rows = []
    for source in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as home:
            rows.append(json.loads(subprocess.check_output([sys.executable, "-c", CHILD, source, home])))
    table = pd.DataFrame(rows)
    print((table := table.assign(more_time=table["check_seconds"] / table["convert_seconds"]).round(3)).to_string())
    (out := Path(__file__).parents[1] / "results").mkdir(exist_ok=True)
    table.to_csv(out / "check_time.csv", index=False)
