"""The hardware that a value was measured on."""

import os
import platform
import re
import sys
from contextlib import suppress
from pathlib import Path

from hik.arguments import checked
from hik.errors import counted


@checked
def hardware(device: str = "cpu") -> str:
    """Describe this machine's processor, and any accelerator that is used.

    Args:
        device: a torch device, such as "cpu" or "cuda:0".

    Returns:
        A line such as "AMD EPYC, 2 cores", followed by the GPU's name for a CUDA device.
    """
    name = platform.processor() or platform.machine()
    with suppress(OSError):
        name = next(iter(re.findall(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text("utf-8"))), name)
    described = f"{name.strip()}, {counted(_cores(), 'core')}"
    if device.startswith("cuda"):
        return f"{described}; {sys.modules['torch'].cuda.get_device_name(device)}"
    return described if device == "cpu" else f"{described}; {device}"


def threads() -> int:
    """How many threads this process computes on."""
    if torch := sys.modules.get("torch"):
        return int(torch.get_num_threads())
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdecimal() else _cores()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
