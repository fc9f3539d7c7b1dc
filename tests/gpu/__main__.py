"""`make gpu`: the tests marked `gpu`, then the benchmark, whose figures go into results/ even if a test fails."""

import os
import subprocess
import sys

import torch

gpu = torch.cuda.is_available()
print(f"On {torch.cuda.get_device_name()}." if gpu else f"PyTorch {torch.__version__} finds no GPU here.", flush=True)
processes = "--numprocesses auto --maxprocesses 8 --dist worksteal" if gpu else ""
commands = [(f"-m pytest tests/gpu -m gpu --quiet {processes}", {"OMP_NUM_THREADS": "1"})]
if gpu:
    commands += [("benchmarks/gpu.py", {"HIK_RECORD": "1"}), ("benchmarks/results_page.py", {})]
statuses = [
    subprocess.run([sys.executable, *line.split()], env=os.environ | more).returncode for line, more in commands
]
if not gpu:
    print("The tests were skipped, and nothing was measured.")
sys.exit(any(statuses))
