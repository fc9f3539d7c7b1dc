"""What a run shows of itself: a progress bar, log.csv, TensorBoard events and loss.png."""

import csv
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from tqdm import tqdm

from hik.errors import import_extra
from hik.files import failures_named, make_folder, replacing
from hik.files.cells import Number, csv_lines, unescape_cell

TABLE, PLOT, EVENTS = "log.csv", "loss.png", "tensorboard"
_COLUMNS = ["step", "seconds", "phase", "name", "value"]


class Logs:
    """The logs of a run from `step` on. Later rows, which a killed run leaves, are dropped.

    Until `open` is called, they are kept in memory and the folder is not touched.
    """

    def __init__(self, folder: Path, title: str, step: int, full: bool) -> None:
        self._folder, self._title, self._step, self._full = folder, title, step, full
        self.before_opening: Callable[[], None] = lambda: None
        self._waiting: list[tuple[int, float, str, Mapping[str, float]]] | None = []
        self._shown: dict[str, str] = {}
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        self._bar = tqdm(total=1.0, desc=title, bar_format=layout, disable=None if full else True, smoothing=0.1)
        self._events: Any = None
        if full:
            import_extra("tensorboard", "baselines")
            import_module("torch.utils.tensorboard")

    def open(self) -> None:
        if (waiting := self._waiting) is None:
            return
        self.before_opening()
        rows = [_cells(*row) for row in self._rows() if int(row[0]) <= self._step]
        with replacing(self._folder / TABLE) as draft, draft.open("w", newline="") as file:
            file.write(csv_lines([_COLUMNS, *rows]))
        if self._full:
            from torch.utils.tensorboard import SummaryWriter

            with failures_named(self._folder / EVENTS):
                make_folder(self._folder / EVENTS)
                self._events = SummaryWriter(str(self._folder / EVENTS), purge_step=self._step + 1)
        self._waiting = None
        for entry in waiting:
            self._write(*entry)

    def _write(self, step: int, seconds: float, phase: str, values: Mapping[str, float]) -> None:
        with failures_named(self._folder / TABLE), (self._folder / TABLE).open("a", newline="") as file:
            file.write(csv_lines(_cells(str(step), f"{seconds:.2f}", phase, k, f"{v:.7g}") for k, v in values.items()))
        for name, value in values.items() if self._events else ():
            self._events.add_scalar(f"{phase}/{name}", value, step)

    def add(self, step: int, seconds: float, phase: str, values: Mapping[str, float]) -> None:
        if self._waiting is None:
            self._write(step, seconds, phase, values)
        else:
            self._waiting.append((step, seconds, phase, dict(values)))
        for name, value in values.items():
            if name.endswith("loss") or name == "validation":
                self._shown[name] = f"{value:.4g}"
        self._bar.set_postfix({"step": str(step), **self._shown}, refresh=False)
        if self._full and self._bar.disable and "validation" in values:  # a job's log file, where a bar is a nuisance
            shown = ", ".join(f"{name} {value}" for name, value in self._shown.items())
            tqdm.write(f"{self._title}, {phase}: step {step}, {seconds:.0f} s, {shown}", file=sys.stderr)

    def tell(self, news: str) -> None:
        if self._full:
            tqdm.write(f"{self._title}: {news}.", file=sys.stderr)

    def show(self, share: float) -> None:
        self._bar.update(min(share, 1.0) - self._bar.n)

    def close(self) -> None:
        self._bar.close()
        if self._events:
            self._events.close()

    def plot(self) -> None:
        if not self._full:
            return
        from matplotlib.figure import Figure

        curves: dict[tuple[bool, str], list[tuple[int, float]]] = defaultdict(list)
        for step, _, phase, name, value in self._rows():
            if name != "rate":
                label = name if phase == "main" else f"{phase}: {name}"
                curves[name == "validation", label].append((int(step), float(value)))
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        for held_out, axes in enumerate(figure.subplots(1, 2)):
            own = {label: points for (side, label), points in curves.items() if side == held_out}
            for label, points in own.items():
                axes.plot(*zip(*points), "o-" if held_out else "-", label=label, linewidth=1.2, markersize=3)
            axes.set(xlabel="step", title="validation score" if held_out else f"{self._title}: training loss")
            values = [value for points in own.values() for _, value in points]
            if values and max(values) > 10 * min(values) > 0:
                axes.set_yscale("log")
            if len(own) > 1:
                axes.legend(fontsize="small")
            axes.grid(alpha=0.3)
        with replacing(self._folder / PLOT) as draft:
            figure.savefig(draft, dpi=110)

    def _rows(self) -> list[list[str]]:
        path = self._folder / TABLE
        lines = path.read_text(errors="replace").split("\n")[1:-1] if path.exists() else []  # a kill can cut the last
        rows = (list(map(unescape_cell, row)) for row in csv.reader(lines))
        return [row for row in rows if len(row) == len(_COLUMNS) and row[0].isdigit()]


def _cells(step: str, seconds: str, phase: str, name: str, value: str) -> list[str]:
    return [Number(step), Number(seconds), phase, name, Number(value)]
