"""Training and scoring several forecasters under one protocol, and their table."""

from hik.benchmarking.comparison import Results, read
from hik.benchmarking.machine import hardware, threads
from hik.benchmarking.rows import Row
from hik.benchmarking.running import benchmark

__all__ = ["Results", "Row", "benchmark", "hardware", "read", "threads"]
