"""kitchens-long with the approximate search against the exact one: `python benchmarks/long_scoring.py [--every N]`.

A full-size kitchens archive must be converted as `kitchens`. A siMLPe that is trained for some seconds on the demo is
scored on the cases of every N-th person. All of them take about a quarter of an hour. Times are of the processor.
"""

import argparse
import time
from dataclasses import replace
from tempfile import TemporaryDirectory

from measuring import memory_mb, row

import hik


def main(every: int) -> None:
    protocol, data = hik.protocols.get("kitchens-long"), hik.load("kitchens")
    people = sorted(set(data.split("test").cases["person"]))[every // 2 :: every]
    some = replace(protocol, cases=lambda trial: [case for case in protocol.cases(trial) if case.person in people])
    with TemporaryDirectory() as out:
        model = hik.baselines.train("simlpe", "demo", out=out, preset="cpu", steps=400, validations=1, quiet=True)
    hik.evaluate(model, protocol, "demo", max_cases=1)  # compiles
    seconds, tables, memory = {}, {}, {}
    for search in ("approximate", "exact"):
        start = time.process_time()
        tables[search] = hik.evaluate(model, some, data, search=search).table
        seconds[search], memory[search] = time.process_time() - start, memory_mb()[1]
        print(f"{search}: {seconds[search]:.0f} s", flush=True)

    quick, exact = tables.values()
    apart, overall = (quick["value"] - exact["value"]).abs(), quick["action"] == quick["action"].iloc[-1]
    ndms, umwr = (quick["metric"].str.startswith(name) for name in ("ndms", "umwr"))
    scope = f"{quick['cases'].max():,} cases of {len(people)} people"
    row(
        "kitchens-long of a trained siMLPe, approximate search against exact",
        f"{seconds['exact'] / seconds['approximate']:.1f} x as fast ({seconds['approximate']:.0f} s against "
        f"{seconds['exact']:.0f} s); {memory['approximate'] / 1024:.1f} GB resident; {scope}",
        "5 x; 6 GB",
        data=data.name,
    )
    row(
        "the largest difference between the two searches",
        f"NDMS {apart[ndms & overall].max():.4f} over all actions, {apart[ndms].max():.4f} for one; "
        f"UMWR {apart[umwr & overall].max():.4f} and {apart[umwr].max():.4f}; {scope}",
        "0.005",
        data=data.name,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1)
    main(parser.parse_args().every)
