"""The time of one search among 56,000 clips, from the query's name to the best ten.

python benchmarks/search.py

The clips are windows of the synthetic demo. The time does not depend on the weights, so one step trains them.
Embedding 56,000 windows at the paper's size would take many minutes, so that index is filled with random vectors.
"""

import tempfile
import time

import numpy as np
from measuring import best_of_each, row

import hik
from hik.baselines import train
from hik.baselines.retrieval import Index

CLIPS, QUERY = 56_000, "demo_D:2000:2075"


def measure(preset: str, index: Index) -> None:
    vector = index.embeddings[0].copy()
    search, scan = best_of_each(lambda: index.search(QUERY, 10), lambda: index.embeddings @ vector, repeats=30)
    work = f"A search of {len(index):,} clips, `{preset}` preset ({len(vector)} numbers each)"
    row(
        work, f"{1000 * search:.1f} ms; {search / scan:.1f} times one pass over the vectors", "under 20 ms", data="demo"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as runs:
        brief = {"steps": 1, "most_clips": 16, "validation": 0, "quiet": True, "device": "cpu"}
        small, large = (train("deephums", "demo", out=f"{runs}/{p}", preset=p, **brief) for p in ("cpu", "paper"))
    started = time.perf_counter()
    index = Index.build(small, hik.load("demo"), stride=0.08)
    row("Indexing, `cpu` preset", f"{len(index) / (time.perf_counter() - started):,.0f} windows/s", "", data="demo")
    places = {name: column[:CLIPS] for name, column in index._arrays.items()}
    measure("cpu", Index(small, index.data, places, index.stride))
    vectors = np.random.default_rng(0).standard_normal((len(places["scene"]), large.config.size), np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    measure("paper", Index(large, index.data, places | {"embeddings": vectors}, index.stride))


if __name__ == "__main__":
    main()
