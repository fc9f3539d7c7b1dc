"""Odd but plausible arguments give the right batch or a HikError, and never reach a kernel unchecked."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hik
from hik.store.layout import shard_file
from tests import made_up

INTEGERS = st.sampled_from([np.uint8, np.int8, np.uint16, np.int16, np.uint32, np.int32, np.uint64, np.int64])


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return made_up.dataset(made_up.scene("s", [(1, 0, 600), (2, 50, 300)]), home=tmp_path_factory.mktemp("arguments"))


@given(INTEGERS, st.sampled_from(["one", "context", "all"]))
def test_numbers_of_any_type_give_the_same_batch(data, kind, persons):
    numbers = {"observe": 100, "predict": 90, "stride": 3, "fps": 25, "seed": 7}
    options = {"persons": persons, "augment": ["reverse", "speed", "noise"]}
    odd, plain = (hik.Windows(data, **{key: cast(n) for key, n in numbers.items()}, **options) for cast in (kind, int))
    odd.set_epoch(kind(3))
    plain.set_epoch(3)
    torch.testing.assert_close(odd.batch(np.array([127, 0], kind)), plain.batch([127, 0]), rtol=0, atol=0)
    torch.testing.assert_close(odd[kind(5)], plain[5], rtol=0, atol=0)
    ours, theirs = (next(iter(one)) for one in [plain.loader(cast(100), start=cast(1)) for cast in (kind, int)])
    assert ours["frame"].equal(theirs["frame"])


def test_windows_are_chosen_by_masks_tensors_and_whole_floats(data):
    windows = hik.Windows(data, augment=None, fields=None)
    mask, expected = np.isin(np.arange(len(windows)), [3, 9]), windows.batch([3, 9])["frame"].tolist()
    strided, negative = np.array([3, 0, 9])[::2], [3 - len(windows), 9]
    for chosen in (mask, torch.from_numpy(mask), torch.tensor([3, 9]), [3.0, 9.0], range(3, 10, 6), strided, negative):
        assert windows.batch(chosen)["frame"].tolist() == windows.arrays(chosen)["frame"].tolist() == expected


@pytest.mark.parametrize(
    "options",
    [
        *({"data": wrong} for wrong in (None, 3, np.zeros((9, 29, 3)), torch.zeros(9, 29, 3), [])),
        *({"observe": wrong} for wrong in (None, "5", 2.5, 10**30)),
        *({"fps": wrong} for wrong in ("25", np.nan, np.inf, 1e300, 1e-300, [25])),
        *({"augment": wrong} for wrong in (True, [1], {"noise": "1"}, {"turn": np.nan}, {"mirror": None})),
        *({"fields": wrong} for wrong in (3, [["valid"]])),
        *({"cases": wrong} for wrong in (3, "s", {"scene": "s"}, [("s", 1)], [("s", 1, np.nan)], [("s", 1, "x")])),
        *({"cases": [("s", 1, frame)], "persons": "all"} for frame in (10**6, -500, np.inf, 1e300)),
        {"cases": [("s", None, 100)]},
        {"persons": ["one"]},
        {"persons": np.array([1, 2])},
        {"normalize": "no"},
        {"activities": 3},
        {"seed": -1},
        {"split": 3},
    ],
    ids=lambda options: "-".join(options),
)
def test_wrong_options_are_refused(data, options):
    with pytest.raises(hik.HikError):
        hik.Windows(**{"data": data, **options})


@pytest.mark.parametrize(
    "call",
    [
        *(f"windows.{method}({wrong})" for method in ("batch", "arrays") for wrong in ("None", "3", "[]", "[1.5]")),
        *(f"windows.batch({wrong})" for wrong in ("[[1, 2]]", "[[1], []]", "[True]", "['a']", "[np.nan]", "[2**70]")),
        *(f"windows.loader({wrong})" for wrong in ("0", "None", "2.5", "start=-1", "generator=0", "workers=2")),
        *(f"windows.loader({wrong})" for wrong in ("device='gpu'", "device='cuda:99'", "num_workers=-1", "sampler=3")),
        *(f"windows[{wrong}]" for wrong in ("1.5", ":3", "[1, 2]", "'past'", "10**6")),
        *(f"windows.collate({wrong})" for wrong in ("[]", "None", "[3]", "[{}]")),
        *("windows.arrays([10**6])", "windows.arrays([0], epoch=-1)", "windows.set_epoch(0.5)", "windows.map(None)"),
        *("windows.subset(None)", "windows.places('a')", "hik.Windows(data['s'].tracks[0])"),
    ],
)
def test_wrong_calls_are_refused(data, call):
    with pytest.raises(hik.HikError):
        eval(call, {"windows": hik.Windows(data), "data": data, "hik": hik, "np": np})


def test_a_table_that_points_outside_the_poses_is_damage(home):
    location = made_up.dataset(made_up.scene("s", [(1, 0, 100)])).location
    with shard_file(home / "made_up.zarr/tracks/first_row", 1).open("r+b") as file:
        file.write(np.int64(10**9).tobytes())
    with pytest.raises(hik.HikError, match="damaged"):
        hik.Windows(location).batch([0])
