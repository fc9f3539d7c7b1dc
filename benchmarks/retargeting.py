"""What `hik.retarget` keeps of each dataset, how fast it is, and a picture. No store is changed.

python benchmarks/retargeting.py fidelity NAME ... [--keep-size]
python benchmarks/retargeting.py speed NAME ...
python benchmarks/retargeting.py picture NAME ... --out FILE.png
"""

import argparse
import tempfile
import time

import numpy as np
import pandas as pd
from fidelity import fidelity
from matplotlib.figure import Figure
from measuring import record, row

import hik
from hik.motion import split_root
from hik.plot import save_figure
from hik.plot.style import coloured_bones
from hik.skeleton import COMMON


def measure_fidelity(datasets: list[hik.Dataset], home: str, keep_size: bool) -> None:
    rows = {}
    for data in datasets:
        new = hik.retarget(data, "new", keep_size=keep_size, home=home, overwrite=True)
        rows[data.name] = {"poses": data.table["poses"].sum()} | fidelity(data, new)
    name = "retargeting_fidelity" + "_keep_size" * keep_size
    table, synthetic = pd.DataFrame(rows).T.rename_axis("dataset"), any(data.synthetic for data in datasets)
    record(name, table, data=", ".join(rows), synthetic=synthetic)


def measure_speed(datasets: list[hik.Dataset], home: str) -> None:
    hik.retarget(datasets[0].subset([0]), "new", home=home)  # builds the mannequin
    for data in datasets:
        start = time.perf_counter()
        hik.derive(data, "new", lambda _, track: track.joints, home=home, overwrite=True)
        copied = time.perf_counter()
        hik.retarget(data, "new", home=home, overwrite=True)
        poses, seconds = data.table["poses"].sum(), time.perf_counter() - copied
        result = f"{poses / seconds:,.0f} poses/s, {seconds / (copied - start):.0f}x the time of a plain copy"
        row(f"Retargeting {data.name}", result, "2,000 poses/s", data=f"{poses:,} poses", synthetic=data.synthetic)


def draw(datasets: list[hik.Dataset], home: str, picture: str) -> None:
    """Of each dataset a person's most upright pose and their most stretched out, before and after."""
    figure = Figure(figsize=(2.2 * len(datasets) + 1, 10), layout="constrained")
    panels = figure.subplots(4, sharex=True)
    for place, data in enumerate(datasets):
        scene = data.subset([len(data) // 3])
        new = hik.retarget(scene, "new", home=home, overwrite=True)
        before, after = (split_root(next(iter(one.values())).tracks[0].joints)[0] for one in (scene, new))
        spread = np.square(before[..., :2]).sum((1, 2))
        for frame, (front, side) in zip((spread.argmin(), spread.argmax()), panels.reshape(2, 2)):
            for shift, (x, y, z) in ((-0.55, before[frame].T), (0.55, after[frame].T)):
                for axes, across in ((front, -x), (side, y)):
                    for bone, colour in zip(*coloured_bones(COMMON)):
                        axes.plot(2.4 * place + shift + across[list(bone)], z[list(bone)], color=colour, linewidth=1.4)
    for axes, view in zip(panels, ("from the front", "from their right") * 2):
        axes.axhline(0, color="gray", linewidth=0.8)
        axes.set(aspect="equal", ylim=(-0.15, 2.1), ylabel=f"{view}, metres")
    labels = [f"{data.name}{' (synthetic)' * data.synthetic}\nbefore, after" for data in datasets]
    panels[-1].set_xticks(2.4 * np.arange(len(datasets)), labels)
    save_figure(figure, picture, overwrite=True, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", choices=["fidelity", "speed", "picture"])
    parser.add_argument("names", nargs="+")
    parser.add_argument("--keep-size", action="store_true")
    parser.add_argument("--out", default="retargeting.png")
    given = parser.parse_args()
    datasets = [hik.load(name) for name in given.names]
    with tempfile.TemporaryDirectory() as home:
        if given.work == "fidelity":
            measure_fidelity(datasets, home, given.keep_size)
        elif given.work == "speed":
            measure_speed(datasets, home)
        else:
            draw(datasets, home, given.out)


if __name__ == "__main__":
    main()
