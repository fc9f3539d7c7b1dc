"""Khronos's validator and Blender, which share nothing with the library. Under `.ci/run`, neither may be missing."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hik.skeleton import COMMON

VALIDATE = """
const { validateBytes } = require("gltf-validator"), { readFileSync } = require("fs");
Promise.all(process.argv.slice(1).map((path) => validateBytes(new Uint8Array(readFileSync(path)))))
  .then((reports) => console.log(JSON.stringify(reports.map((report) => report.issues.messages))));
"""


def lacking(program):
    (pytest.fail if os.environ.get("HIK_TEST_PROGRAMS") else pytest.skip)(f"{program} is not installed")


def complaints(*paths):
    """The validator's errors and warnings about each file."""
    if not shutil.which("node"):
        lacking("Node.js")
    done = subprocess.run(["node", "-e", VALIDATE, *paths], capture_output=True, text=True)
    if "Cannot find module 'gltf-validator'" in done.stderr:
        lacking("gltf-validator, in NODE_PATH,")
    assert done.returncode == 0, done.stderr
    return [[message for message in own if message["severity"] < 2] for own in json.loads(done.stdout)]


def run_blender(script, *arguments):
    if not (blender := shutil.which("blender")):
        lacking("Blender")
    command = [blender, "--background", "--factory-startup", "--python-exit-code", "1", "--python", script, "--"]
    # With a virtual environment on the PATH, Blender would take that for its own Python.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    environment["PATH"] = os.defpath
    done = subprocess.run([*command, *arguments], capture_output=True, text=True, errors="replace", env=environment)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


def in_blender(folder, jobs, render=None):
    """For `jobs` {file: (fps, frames)}: {file: {name: (frames, 29 joints or the vertices, 3)}}, in one start."""
    listed = {
        name: {"fps": fps, "frames": list(frames), "joints": COMMON.names, "render": name == render}
        for name, (fps, frames) in jobs.items()
    }
    (folder / "jobs.json").write_text(json.dumps(listed))
    run_blender(Path(__file__).with_name("in_blender.py"), folder, Path(np.__file__).parents[1])
    found = {}
    for name in jobs:
        with np.load(folder / f"{name}.npz") as file:
            found[name] = {str(own): file[f"arr_{i}"] for i, own in enumerate(file["names"])}
    return found
