"""The README's first snippet with an empty data folder and compiler cache, against its later runs.

python benchmarks/first_run.py
"""

import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import row


def run(code: str, folder: Path) -> list[tuple[float, str]]:
    """Each line that the code prints, with its time, and then the time of its end."""
    places = {"HIK_HOME": folder / "home", "NUMBA_CACHE_DIR": folder / "kernels", "PYTHONPYCACHEPREFIX": folder.parent}
    environment = os.environ | {name: str(place) for name, place in places.items()} | {"PYTHONDONTWRITEBYTECODE": ""}
    start, command = time.perf_counter(), [sys.executable, "-u", "-c", code]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as own:
        lines = [(time.perf_counter() - start, line.rstrip()) for line in own.stdout or ()]
    if own.returncode:
        raise SystemExit("\n".join(line for _, line in lines))
    return [*lines, (time.perf_counter() - start, "")]


def main() -> None:
    code = re.findall(r"(?ms)^```python\n(.*?)^```", (Path(__file__).parents[1] / "README.md").read_text("utf-8"))[0]
    with TemporaryDirectory() as folder:
        run(code, Path(folder, "bytecode"))  # as pip does. Without it, slow imports would flatter the ratio
        lines = run(code, Path(folder, "timed"))
        later = statistics.median(run(code, Path(folder, "timed"))[-1][0] for _ in range(3))
    print(*(f"{seconds:5.1f} s  {line}" for seconds, line in lines if line.endswith(".")), sep="\n")
    result = f"{lines[-1][0] / later:.1f} times a later run ({lines[-1][0]:.1f} against {later:.1f} s)"
    row("the first run of the README's snippet", result, "at most 2 times", data="demo", synthetic=True)


if __name__ == "__main__":
    main()
