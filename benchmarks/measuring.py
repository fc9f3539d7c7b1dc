"""Timing, memory and recording for every benchmark. Figures are ratios to a reference measured in the same run.

With HIK_RECORD=1 in the environment, what a script prints also goes into its file in results/benchmarks.
Nothing in a kitchens archive tells that it is made up, so it is recorded as synthetic unless HIK_REAL_KITCHENS=1.
"""

import csv
import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

RESULTS = Path(__file__).parents[1] / "results" / "benchmarks"


class Usage(NamedTuple):
    seconds: float
    private_mb: float  # the peak of memory that is not a mapped file, sampled every few milliseconds
    resident_mb: float


def best(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, in seconds."""
    return best_of_each(work, repeats=repeats)[0]


def best_of_each(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """As `best`, taking turns, so that a busy machine slows all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for own, work in zip(times, works):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [min(own) for own in times]


def cpu_seconds(work: Callable[[], object], repeats: int = 2) -> float:
    """The least processor time of several runs. For one thread, it is what the clock shows on an idle machine."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def memory_mb(pid: int | str = "self") -> tuple[float, float]:
    """Private and peak resident memory of a process (Linux)."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    private, resident = (int(status.get(key, "0 kB").split()[0]) / 1024 for key in ("RssAnon", "VmHWM"))
    return private, resident


def fresh_process(code: str, repeats: int = 1) -> Usage:
    """Run Python code in new processes: the median time and the largest memory."""
    runs = []
    for _ in range(repeats):
        start, peaks = time.perf_counter(), (0.0, 0.0)
        with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                private, resident = memory_mb(process.pid)
                peaks = max(peaks[0], private), max(peaks[1], resident)
                time.sleep(0.003)
        if process.returncode:
            raise SystemExit(f"This failed: {code}")
        runs.append((time.perf_counter() - start, *peaks))
    seconds, privates, residents = zip(*runs)
    return Usage(statistics.median(seconds), max(privates), max(residents))


def import_seconds() -> float:
    """The yardstick for whole processes."""
    return fresh_process("import numpy, zarr", repeats=5).seconds


def training_seconds(run: Path) -> float:
    with (run / "log.csv").open(encoding="utf-8") as log:
        return max(float(line["seconds"]) for line in csv.DictReader(log))


def row(work: str, result: str, target: str, *, data: str, synthetic: bool | None = None) -> None:
    """Print a figure, and record it in place of the script's earlier one of the same `work`."""
    print(f"| {work} | {result} | {target} |", flush=True)
    if os.environ.get("HIK_RECORD") == "1":
        path, lines = RESULTS / f"{Path(sys.argv[0]).stem}.csv", {}
        if path.exists():
            with path.open(encoding="utf-8", newline="") as file:
                lines = {line["work"]: line for line in csv.DictReader(file)}
        lines[work] = {"work": work, "result": result, "target": target} | _setting(data, synthetic)
        _write(path, list(lines.values()))


def record(name: str, table: Any, *, data: str, synthetic: bool | None = None, device: str = "cpu") -> None:
    """Print a DataFrame, and record it as a whole. An index that has a name or holds text is its first column."""
    print(table.to_string(), flush=True)
    if os.environ.get("HIK_RECORD") == "1":
        flat = table.reset_index(drop=table.index.name is None and table.index.dtype.kind == "i")
        lines = flat.round(4).astype(object).where(flat.notna(), "").to_dict("records")
        _write(RESULTS / f"{name}.csv", [line | _setting(data, synthetic, device) for line in lines])


def _setting(data: str, synthetic: bool | None, device: str = "cpu") -> dict[str, object]:
    from hik.benchmarking import hardware, threads
    from hik.benchmarking.rows import portable

    command = shlex.join(["python", f"benchmarks/{Path(sys.argv[0]).name}", *map(portable, sys.argv[1:])])
    if synthetic is None:
        synthetic = data.startswith("demo") or (data.startswith("kitchen") and not os.environ.get("HIK_REAL_KITCHENS"))
    about = {"data": data, "synthetic": str(synthetic).lower()}
    return about | {"hardware": hardware(device), "threads": threads(), "command": command}


def _write(path: Path, lines: list[dict]) -> None:
    from hik.files import replacing

    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(lines[-1]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines)
