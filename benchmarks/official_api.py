"""The calls that programs of the official package make for every sample: `python benchmarks/official_api.py ARCHIVE`.

With `--against PYTHON`, the interpreter of another checkout does the same work, for a ratio.
"""

import argparse
import json
import subprocess
from collections.abc import Callable
from pathlib import Path

from measuring import cpu_seconds, row

from hik.data import PersonSequences
from hik.data.kitchen import Kitchen


def timings(archive: Path) -> dict[str, float]:
    """Seconds per call, in kitchen D."""
    kitchen, people = Kitchen.load_for_dataset("D", archive / "scenes"), PersonSequences(archive / "poses")
    sequence = people.get_sequences("D")[0]
    frames = sequence.frames[:1000].tolist()
    works: dict[str, Callable[[int], object]] = {
        "`query()` of all objects at a frame": lambda n: [thing.query() for thing in kitchen.get_environment(n)],
        "`PersonSequence.get_frame`": sequence.get_frame,
        "`PersonSequences.get_frame`": lambda n: people.get_frame("D", n),
    }
    return {
        name: cpu_seconds(lambda work=work, own=own: [work(n) for n in own], 7) / len(own)
        for (name, work), own in zip(works.items(), (frames[::200], frames, frames[::5]))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--against", help="The Python of a checkout of version 1.0.")
    parser.add_argument("--json", action="store_true", help="Print only the timings.")
    options = parser.parse_args()
    ours = timings(options.archive)
    if options.json:
        return print(json.dumps(ours))
    command = [options.against, __file__, options.archive, "--json"]
    theirs = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout) if options.against else {}
    for name, seconds in ours.items():
        ratio = f", {theirs[name] / seconds:.0f} times as fast as version 1.0" if theirs else ""
        row(name, f"{seconds * 1e6:,.1f} µs{ratio}", "10 times", data="kitchens")


if __name__ == "__main__":
    main()
