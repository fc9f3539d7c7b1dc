"""Waiting for the compiler."""

import subprocess
import sys
import threading
from functools import partial

import numba

import hik
import hik.geometry.kernels
import hik.windows.plan
from hik.compiling import waiting
from hik.files import notices
from hik.windows.warming import first_calls


def test_what_is_compiled_in_advance_is_what_a_first_program_calls(demo, monkeypatch):
    def types_of(arguments):
        return tuple(map(numba.typeof, arguments))

    def spy(kernel, *arguments):
        called.add((kernel.__name__, types_of(arguments)))
        return kernel(*arguments)

    expected, called = {(kernel.__name__, types_of(arguments)) for kernel, arguments in first_calls()}, set()
    for module in (hik.geometry.kernels, hik.windows.plan, hik.windows.kernels.poses):
        for name in {name for name, _ in expected} & set(vars(module)):
            monkeypatch.setattr(module, name, partial(spy, getattr(module, name)))
    frame = demo["demo_D"].frame(1000)
    frame.geometry.signed_distance(frame.joints)
    hik.Windows(demo, persons="context", fields="valid").batch([0, 5000])
    assert called == expected


def test_a_kernel_is_compiled_anew_when_a_file_beside_it_changes(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from hik.compiling import kernel\nfrom inner import value\n@kernel\ndef run():\n    return value()\n"
    )
    program = "from outer import run; print(run(), len(run.stats.cache_hits))"
    for number, expected in ((1, "1 0"), (None, "1 1"), (22, "22 0")):
        if number:
            source = f"from hik.compiling import helper\n@helper\ndef value():\n    return {number}\n"
            (tmp_path / "inner.py").write_text(source)
        assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).strip() == expected


def test_only_a_long_wait_is_explained(capfd):
    said = threading.Event()
    with notices.notify_if_slow("Short.", 60):
        pass
    with notices.notify_if_slow("Long.", 0, said.set):
        said.wait()
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.join()
    assert capfd.readouterr().err == "Long.\n"


def test_compiling_is_explained_once_for_each_part(monkeypatch):
    messages = []

    def at_once(message, seconds, said):
        messages.append(message)
        said()
        return threading.Lock()

    monkeypatch.setattr(waiting, "notify_if_slow", at_once)
    for module in ("hik.made_up.first", "hik.made_up.second", "somebody.other"):
        function = lambda: 1  # noqa: E731
        function.__module__ = module
        numba.njit(function)()
    assert messages == ["Compiling the kernels of hik.made_up; they are kept for later runs."]
