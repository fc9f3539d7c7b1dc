"""Fuzz the parsers: `python -m tests.fuzzing --seconds 120 [PARSER ...]`. The first file of each fault is kept."""

import argparse
import faulthandler
import os
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

SLOW_SECONDS = 5  # of the processor, for a file of a few kilobytes
HUNG_SECONDS = 600  # of the clock, after which the run ends with a traceback, and leaves its file in place


def fuzz(name, seconds, seed, out):
    """How often each outcome occurred."""
    from tests.fuzzing.trials import trials

    folder, outcomes, seen = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=out)), Counter(), set()
    endless = trials(name, folder, seed)
    start = before = None  # the first trial compiles
    while start is None or before - start < seconds:
        faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True)
        path, outcome, fault = next(endless)
        now = time.process_time()
        if before and now - before > SLOW_SECONDS:
            outcome, fault = "fault", TimeoutError(f"it took {now - before:.0f} s")
        start, before = start or now, now
        outcomes[outcome] += 1
        frames = traceback.extract_tb(fault.__traceback__) if fault else []
        places = [f"{Path(f.filename).name}:{f.lineno}" for f in frames if "site-packages" not in f.filename]
        if fault and (kind := (type(fault).__name__, *places[-2:])) not in seen:
            seen.add(kind)
            kept = shutil.copytree(path.parent, tempfile.mkdtemp(prefix=f"{name}-fault-", dir=out), dirs_exist_ok=True)
            print(f"{Path(kept, path.name)}: {' '.join(kind)}: {' '.join(str(fault).split())[:200]}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    shutil.rmtree(folder)
    return outcomes


def main():
    os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
    faulthandler.enable()
    from tests.fuzzing.parsers import PARSERS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", help=f"By default all: {', '.join(PARSERS)}.")
    parser.add_argument("--seconds", type=float, default=120, help="Of processor time, for each parser.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/fuzzing"))
    options = parser.parse_args()
    if stray := set(options.parsers) - set(PARSERS):
        parser.error(f"there is no parser {min(stray)}")
    options.out.mkdir(parents=True, exist_ok=True)
    faults = 0
    for name in options.parsers or PARSERS:
        outcomes = fuzz(name, options.seconds, options.seed, options.out)
        print(
            f"{name}: {outcomes['read']:,} read, {outcomes['refused']:,} refused, {outcomes['fault']:,} faults",
            flush=True,
        )
        faults += outcomes["fault"]
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
