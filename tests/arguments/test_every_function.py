"""Each public function gives the right answer or a HikError, whatever plausible thing it is given.

`HIK_TEST_SEED` draws other values.
"""

import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch
from filelock import FileLock

import hik
from tests.arguments import calls, oddities

FUNCTIONS = calls.public_functions()
TRIED = [name for name in FUNCTIONS if not calls.among(name, " ".join(calls.LEFT_OUT.values()))]
SEED = int(os.environ.get("HIK_TEST_SEED", 0))


@pytest.fixture(scope="module")
def samples(small_archive, shared_folder):
    with FileLock(shared_folder / "small-store.lock"):
        return calls.Samples(hik.load("kitchens", source=small_archive, home=shared_folder / "small-store"), SEED)


@pytest.fixture(autouse=True)
def quietly_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="ignore"):
        yield
    plt.close("all")


def outcome(call, arguments, **changes):
    """The result, or the error."""
    copies = {key: value.copy() if isinstance(value, np.ndarray) else value for key, value in arguments.items()}
    torch.manual_seed(0)
    try:
        return call(**copies | changes)
    except Exception as error:
        return error


def faults(call, arguments, key, right, *, strangers, meaningful, of_any_shape):
    """What goes wrong when the argument `key` is odd."""
    value, is_array = arguments[key], isinstance(arguments[key], np.ndarray)

    def given(odd):
        return outcome(call, arguments, **{key: odd})

    def is_refused(result):
        return isinstance(result, hik.HikError)

    for form, odd in oddities.same_values(value).items():
        result = given(odd)
        may_refuse = form == "whole float" or "has no gradient" in str(result if is_refused(result) else "")
        if not oddities.agree(result, right) and not (may_refuse and is_refused(result)):
            yield form, result
    for form, (odd, rounded) in oddities.coarse_values(value).items():
        result, expected = given(odd), given(rounded)
        if not (
            is_refused(result) if isinstance(expected, Exception) else oddities.agree(result, expected, within=0.03)
        ):
            yield form, result
    wrong = oddities.never_right(value) | strangers | {"None": None} if is_array else {}
    for form, odd in wrong.items():
        if form not in meaningful and not is_refused(result := given(odd)):
            yield form, result
    others = {} if is_array else {"None": None, "text": "25", "an array": np.ones((2, 3)), **strangers}
    for form, odd in (oddities.nearly_right(value, np.random.default_rng(SEED)) | others).items():
        if isinstance(result := given(odd), Exception) and not is_refused(result):
            yield form, result
    if is_array and value.ndim > 1 and not of_any_shape:
        result = given(value.reshape(*value.shape[:-2], -1))
        if not is_refused(result) and not oddities.agree(result, right, in_any_shape=True):
            yield "flat", result


def described(found):
    lines = [
        f"{key} as {form}: {got!r:.150}" if isinstance(got, Exception) else f"{key} as {form}: a wrong answer"
        for key, form, got in found
    ]
    return "\n".join(lines)


@pytest.mark.parametrize("name", [name for name in TRIED if not calls.among(name, calls.SLOW)])
def test_odd_arguments_give_the_right_answer_or_our_error(samples, name):
    function, owner = FUNCTIONS[name]
    call, arguments = samples.bound(name, function, owner), samples.arguments(name, function)
    if isinstance(right := outcome(call, arguments), Exception):
        raise right
    options = {"strangers": samples.accessors, "of_any_shape": calls.among(name, calls.OF_ANY_SHAPE)}
    meaningful = [form for form, patterns in calls.MEANINGFUL.items() if calls.among(name, patterns)]
    found = []
    for key, parameter in calls.parameters(function).items():
        if key in arguments:
            own = faults(
                call, arguments, key, right, meaningful=meaningful + ["None"] * (parameter.default is None), **options
            )
            found += [(key, form, result) for form, result in own]
        elif isinstance(got := outcome(call, arguments, **{key: samples.frame}), Exception):
            found += [] if isinstance(got, hik.HikError) else [(key, "a frame", got)]
        plt.close("all")
    assert not found, described(found)


@pytest.mark.parametrize("name", [name for name in TRIED if calls.among(name, calls.SLOW)])
def test_slow_functions_refuse_the_wrong_kind_of_thing_at_once(samples, name):
    function, owner = FUNCTIONS[name]
    call, arguments = samples.bound(name, function, owner), samples.arguments(name, function)
    found = []
    for key in calls.parameters(function):
        got = outcome(call, arguments, **{key: samples.frame})
        if not (isinstance(got, hik.HikError) and "Frame" in str(got)):
            found.append((key, "a frame", got))
    assert not found, described(found)


def test_no_public_function_is_left_out_without_a_reason():
    """All of them are tried unless a pattern names them, so each pattern must still name one."""
    patterns = " ".join([*calls.LEFT_OUT.values(), calls.SLOW, calls.OF_ANY_SHAPE, *calls.MEANINGFUL.values()]).split()
    assert [pattern for pattern in patterns if not any(calls.among(name, pattern) for name in FUNCTIONS)] == []
    for module in (hik.motion, hik.metrics, hik.geometry, hik.body, hik.plot):
        functions = [getattr(module, key) for key in module.__all__]
        assert {f for f in functions if type(f) is type(outcome)} <= {FUNCTIONS[name][0] for name in TRIED}


def test_a_function_that_does_not_check_is_found_out():
    def careless(joints):
        return joints[..., :3] - joints[..., -3:]

    arguments = {"joints": np.random.default_rng(0).normal(size=(4, 29, 3))}
    options = {"strangers": {}, "meaningful": [], "of_any_shape": False}
    found = dict(faults(careless, arguments, "joints", careless(**arguments), **options))
    assert {"list", "None", "flat"} <= set(found)
