"""Opening a kitchen, reading frames, and drawing windows.

python benchmarks/reading.py                      # every row, on kitchen_D, in about two minutes
python benchmarks/reading.py plain body --rounds 3   # some rows, roughly

A window is one block of memory, so the loader's limit is NumPy's gather of 256 whole blocks from RAM, on one thread:
`sliding_window_view(poses.reshape(-1), 75 * 87)[::87][starts]`. A loader's result is the bytes of shuffled, normalised
batches of 50 + 25 frames that it delivers in a second, as a share of that. It is the median of nine rounds in which
the loader and the limit take turns.
"""

import argparse
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import chain, islice, repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import torch
from measuring import best, best_of_each, fresh_process, import_seconds, memory_mb, row
from numpy.lib.stride_tricks import sliding_window_view
from torch.utils.data import DataLoader

import hik
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save
from hik.store import chunked

BATCH, LENGTH = 256, 75
Row = tuple[str, str, str]  # work, result, target


class Setting(NamedTuple):
    work: str
    target: int  # per cent of the limit
    windows: dict[str, Any] = {}  # noqa: RUF012
    loader: dict[str, Any] = {}  # noqa: RUF012


SETTINGS = {
    "plain": Setting("`.loader(256)`", 80),
    "small": Setting("batches of 32", 55, loader={"batch_size": 32}),
    "mirror": Setting('`augment=["mirror", "turn"]`', 70, {"augment": ["mirror", "turn"]}),
    "augment": Setting("all five augmentations", 35, {"augment": ["mirror", "turn", "reverse", "noise", "speed"]}),
    "labels": Setting('`fields=["valid", "activities"]`', 60, {"fields": ["valid", "activities"]}),
    "body": Setting('`fields=["body"]`', 30, {"fields": ["body"]}),
    "context": Setting(
        '`persons="context"`, `fields=["objects", "valid"]`', 55, {"persons": "context", "fields": ["objects", "valid"]}
    ),
    "workers": Setting("`num_workers=2`", 60, loader={"num_workers": 2}),
    "dataloader": Setting("a plain `DataLoader(windows, 256, shuffle=True)`", 15),
}


def first_frame(name: str) -> Row:
    code = f"import hik; scene = hik.load({name!r}); scene.frame(scene.tracks[0].frames[0]).joints"
    usage, reference = fresh_process(code, repeats=5), import_seconds()
    result = f"{usage.seconds / reference:.2f} times the import ({usage.seconds:.2f} s), {usage.resident_mb:.0f} MB"
    return ("fresh process to first frame", result, "at most 1.5 times, 150 MB")


def frames(scene: hik.Scene, poses: np.ndarray, random: np.random.Generator) -> Row:
    numbers = random.integers(scene.frames.start, scene.frames.stop, 20_000).tolist()
    rows = [random.integers(0, len(poses), len(scene.frame(n).person_ids)) for n in numbers]

    def ours() -> None:
        for n in numbers:
            _ = scene.frame(n).joints

    def fancy() -> None:
        for own in rows:
            _ = poses[own]

    seconds, reference = best_of_each(ours, fancy)
    result = f"{seconds / reference:.1f} times a fancy index ({1e6 * seconds / len(numbers):.1f} µs)"
    return ("`scene.frame(n).joints`", result, "at most 10 times")


def limit(poses: np.ndarray, random: np.random.Generator) -> Iterator[int]:
    """Gathers of 256 whole windows from RAM, as the bytes of each. A window is one block of memory."""
    blocks = sliding_window_view(poses.reshape(-1), LENGTH * poses[0].size)[:: poses[0].size]
    while True:
        for starts in random.integers(0, len(blocks), (1000, BATCH)):
            yield blocks[starts].nbytes


def rate(sizes: Iterator[int], seconds: float) -> float:
    """Bytes a second by the clock. The first 256 MB are left out, since some batches were made in advance."""
    made = 0
    while made < 2**28:
        made += next(sizes)
    start, total = time.perf_counter(), 0
    while (now := time.perf_counter()) < start + seconds:
        total += next(sizes)
    return total / (now - start)


def windows(key: str, scene: hik.Scene, gathers: Iterator[int], rounds: int) -> Row:
    """The median over rounds, in each of which the loader and the limit take turns."""
    setting = SETTINGS[key]
    own = hik.Windows(scene, **setting.windows)

    def warm_sizes() -> Iterator[int]:
        loader = DataLoader(own, BATCH, shuffle=True) if key == "dataloader" else own.loader(**setting.loader)
        batches = chain.from_iterable(repeat(loader))
        sizes = (sum(getattr(value, "nbytes", 0) for value in batch.values()) for batch in batches)
        rate(sizes, 0.4)  # loads the kernels, shuffles, and maps the pages
        return sizes

    threads, workers, sizes, rates = torch.get_num_threads(), "num_workers" in setting.loader, warm_sizes(), []
    torch.set_num_threads(1)
    on_one = None if workers else warm_sizes()
    for _ in range(rounds):
        torch.set_num_threads(1)
        single = rate(on_one, 0.15) if on_one else 0
        torch.set_num_threads(threads)
        rates.append((single, rate(gathers, 0.15), rate(sizes, 0.25)))
    singles, references, ours = np.array(rates).T
    low, share, high = np.percentile(100 * ours / references, [25, 50, 75])
    result = f"{share:.0f}% of the limit of {np.median(references) / 1e9:.1f} GB/s (quartiles {low:.0f} and {high:.0f})"
    result += "" if workers else f"; {np.median(singles / references):.0%} on one thread"
    return setting.work, result, f"at least {setting.target}%"


def remote(scene: hik.Scene, random: np.random.Generator) -> Row:
    """From a server on loopback with Python's default settings, which waits 30 ms before each answer."""
    root = Path(scene.dataset.location)

    class Slow(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self) -> None:
            time.sleep(0.03)
            first, _, last = self.headers.get("Range", "bytes=0-").removeprefix("bytes=").partition("-")
            with (root / self.path[1:]).open("rb") as file:
                file.seek(int(first))
                body = file.read(int(last) + 1 - int(first) if last else -1)
            self.send_response(206 if last else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Slow) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        seconds, indices = [], random.integers(0, len(hik.Windows(scene)), BATCH)
        hik.Windows(scene).batch(indices)  # loads the kernels
        for requests in (chunked.REQUESTS_AT_ONCE, 1):
            own = hik.Windows(hik.load(f"http://127.0.0.1:{server.server_port}")[scene.name])
            with patch.object(chunked, "REQUESTS_AT_ONCE", requests):
                seconds.append(best(partial(own.batch, indices), repeats=1))
        server.shutdown()
    together, in_turn = seconds
    result = f"{in_turn / together:.0f} times as fast as one request at a time ({together:.2f} against {in_turn:.1f} s)"
    return "256 random windows over HTTP at 30 ms of latency", result, "at least 10 times"


def growth() -> Row:
    """Ten times the tracks in one scene, each of 5 frames, beside one that lasts throughout."""

    def index_and_cut(data: hik.Dataset) -> None:
        for _ in hik.Windows(data, 2, 2, persons="all").loader(BATCH):
            pass

    seconds, peaks = [], []
    for count in (2000, 20_000):
        tracks = [TrackRecord(n + 1, np.ones((5, 29, 3)), first_frame=6 * n) for n in range(count)]
        tracks.append(TrackRecord(0, np.ones((6 * count, 29, 3))))
        with TemporaryDirectory() as home:
            data = save(Reading(DatasetInfo("made_up"), [SceneRecord("s", 25, tracks)]), "many", home=home)
            seconds.append(best(partial(index_and_cut, data), repeats=3))
            tracemalloc.start()
            index_and_cut(data)
            peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
            tracemalloc.stop()
    result = f"{seconds[1] / seconds[0]:.1f} times the time; {peaks[1]:.0f} against {peaks[0]:.0f} MB"
    return 'an epoch of `persons="all"` over 20,000 tracks against 2,000', result, "linear"


def memory(scene: hik.Scene) -> Row:
    batches = iter(hik.Windows(scene).loader(BATCH, num_workers=2, multiprocessing_context="spawn"))
    workers, own = [], []
    for drawn in (100, 3000):
        sum(1 for _ in islice(batches, drawn))
        workers.append(max(memory_mb(worker.pid)[0] for worker in batches._workers))  # type: ignore[attr-defined]
        own.append(memory_mb()[0])
    result = f"{workers[0]:.0f} then {workers[1]:.0f} MB in each of two; {own[1] - own[0]:+.0f} MB in their parent"
    return "private memory of a worker after 100 and 3,100 batches", result, "flat"


def main() -> None:
    keys = ["first", "frames", *SETTINGS, "memory", "remote", "growth"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(keys)}; all by default")
    parser.add_argument("--scene", default="kitchen_D", help="a converted scene")
    parser.add_argument("--rounds", type=int, default=9, help="of half a second each, for a row of windows")
    arguments = parser.parse_args()
    if stray := set(arguments.rows) - set(keys):
        parser.error(f"unknown row {min(stray)}")
    scene, random = hik.load(arguments.scene), np.random.default_rng(0)
    assert isinstance(scene, hik.Scene)
    poses = np.concatenate([track.joints for track in scene.tracks])
    others: dict[str, Callable[[], Row]] = {
        "first": lambda: first_frame(arguments.scene),
        "frames": lambda: frames(scene, poses, random),
        "memory": lambda: memory(scene),
        "remote": lambda: remote(scene, random),
        "growth": growth,
    }
    for key in arguments.rows or keys:
        found = others[key]() if key in others else windows(key, scene, limit(poses, random), arguments.rounds)
        row(*found, data=arguments.scene)


if __name__ == "__main__":
    main()
