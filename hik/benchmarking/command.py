"""The command that measures a row again, which is recorded with it."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hik.benchmarking.rows import Row, as_word, join_names
from hik.protocols.overrides import Overrides
from hik.protocols.suites import OPTIONS
from hik.results.table import Measurement


def command_for(row: Row, measurement: Measurement, overrides: Overrides, precision: str) -> str:
    """The `hik benchmark` command for a row. It is empty if the row or a metric is a Python object."""
    if not all(isinstance(one, str) for one in (row.model, *overrides.metrics)):
        return ""
    setup, seed = measurement.setup, measurement.seed
    words = ["hik", "benchmark", "--protocol", setup.protocol, "--data", setup.data, *_flags(overrides)]
    # The recorded row includes the benchmark's shared settings, while its label does not.
    is_implied = measurement.model == replace(row, label="").name
    words += ["--row", str(replace(row, label="" if is_implied else measurement.model))]
    words += [] if seed is None else ["--seeds", f"{seed},"]
    words += [] if precision == "fp32" else ["--precision", precision]
    return shlex.join([*words, "--out", f"runs/{setup.protocol}"])


def _flags(overrides: Overrides) -> Iterator[str]:
    for name, value in replace(overrides, ablate=None).chosen().items():  # `ablate` is part of the row
        flag, is_plain = f"--{name.replace('_', '-')}", isinstance(value, str | Path | int | float | list | tuple)
        if name in overrides.options and name not in OPTIONS:
            yield from ("--option", f"{name}={as_word(value if is_plain else type(value).__name__)}")
        elif isinstance(value, bool):
            yield from [flag] * value
        elif name in ("actions", "validation", "split"):  # names of the data, which may hold commas and slashes
            yield from (flag, value if name == "split" else join_names(value))
        else:
            yield from (flag, as_word(value if is_plain else type(value).__name__))
