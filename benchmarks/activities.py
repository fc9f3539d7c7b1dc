"""Frame mAP of the class prior and of `tcn` at its `cpu` preset, on the test split.

python benchmarks/activities.py [NAME]    # kitchens by default. A run in runs/activities is not trained again
"""

import sys

from measuring import record

import hik


def main(name: str = "kitchens") -> None:
    model = hik.baselines.train("tcn", name, out=f"runs/activities/{name}", preset="cpu", resume=True, quiet=True)
    table = hik.recognition.score_activities(model, name).table
    shown = {"model": "model", "action": "over", "cases": "poses", "value": "frame_mAP"}
    shown |= {"value_low": "low", "value_high": "high"}
    record(f"activities_{name}", table[table["overall"]][list(shown)].rename(columns=shown), data=name)


if __name__ == "__main__":
    main(*sys.argv[1:])
