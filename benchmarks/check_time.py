"""How much longer the closing check makes `hik.convert`, in a fresh process for each source.

python benchmarks/check_time.py SOURCE [SOURCE ...]

The kitchens are recorded apart, as the synthetic archive of their full size.
"""

import json
import subprocess
import sys
import tempfile

import pandas as pd
from measuring import record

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
    table["more_time"] = table["check_seconds"] / table["convert_seconds"]
    for is_kitchens, part in table.groupby(table["format"] == "kitchens"):
        name, data = ("check_time_kitchens", "kitchens stand-in") if is_kitchens else ("check_time", "real files")
        record(name, part, data=data, synthetic=bool(is_kitchens))
