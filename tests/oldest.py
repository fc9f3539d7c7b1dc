"""Make an environment with the oldest versions that pyproject.toml allows, and run tests/smoke.py in it.

python -m tests.oldest FOLDER

What has no lower bound is borrowed from the running environment. So is torch, whose old releases are on PyPI only
with some gigabytes of CUDA.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]


def pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = (line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines)
    bounds = (re.match(r"([\w.-]+)>=([\d.]+)", line) for line in [*project["dependencies"], *extras])
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound and bound[1] != "torch"]


def main(folder):
    venv.create(folder, symlinks=True)
    python, (packages,) = folder / "bin/python", folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})\n")
    options = ["--quiet", "--no-compile", "--no-warn-conflicts", "--only-binary=:all:"]
    subprocess.run([python, "-m", "pip", "install", *options, *pins()], check=True)
    # Two versions of numba would keep emptying each other's cache.
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels"), "OMP_NUM_THREADS": "1"}
    with TemporaryDirectory() as work:
        return subprocess.run([python, ROOT / "tests/smoke.py", *pins()], cwd=work, env=settings).returncode


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).absolute()))
