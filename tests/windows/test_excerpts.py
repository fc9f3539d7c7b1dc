import numpy as np
import pytest
import torch

import hik
from hik.ingest import TrackRecord
from hik.windows.excerpts import LazyBatch
from tests import made_up

FRAMES = np.array([0, 3, 9, 10, 15])


@pytest.fixture(scope="module")
def gapped(tmp_path_factory):
    """People who come and go, and lose their wrists for stretches that are open at the end of some pasts."""
    tracks = []
    for person, (start, stop) in enumerate([(0, 120), (13, 70), (40, 120)]):
        frames = np.arange(start, stop)
        joints = made_up.joints_at(person, frames) + np.sin(frames / 3, dtype=np.float32)[:, None, None] / 10
        valid = np.ones((len(frames), 29), bool)
        valid[(frames + 5 * person) % 20 > 12, 20] = False
        tracks.append(TrackRecord(person, joints, first_frame=start, valid=valid))
    return made_up.dataset(made_up.scene("hall", tracks), home=tmp_path_factory.mktemp("gapped"))


@pytest.mark.parametrize("augment", [(), ("mirror", "speed", "turn", "reverse")])
@pytest.mark.parametrize("persons", ["all", "context"])
@pytest.mark.parametrize("data", ["demo", "gapped"])
def test_an_excerpt_has_the_values_of_the_whole_batch(data, persons, augment, request):
    fields = ["valid", "objects", "mirrored"]
    windows = hik.Windows(request.getfixturevalue(data), 10, 6, persons=persons, fields=fields, augment=augment)
    windows.set_epoch(3)
    indices = np.random.default_rng(0).choice(len(windows), 40, replace=False)
    whole, lazy = windows.batch(indices), LazyBatch(windows, indices)
    assert bool(lazy._plan.refilled) or data == "demo"
    rest = {key: value for key, value in whole.items() if key not in ("past", "future") and "valid" not in key}
    torch.testing.assert_close(lazy.entries, rest, rtol=0, atol=0)

    def expected(suffix):
        return torch.cat([whole[f"past{suffix}"], whole[f"future{suffix}"]], 1)[:, FRAMES]

    assert torch.equal(torch.cat(lazy.everybody(FRAMES), 1), expected(""))
    assert torch.equal(torch.cat(lazy.everybody(FRAMES[:3]), 1), expected("")[:, :3])
    window, slot = np.divmod(
        np.random.default_rng(1).permutation(whole["person_id"].numel())[:60], lazy._plan.slots.shape[1]
    )
    own = lazy.persons(window, slot, FRAMES)
    for suffix in ("", "_valid"):
        assert torch.equal(
            torch.cat([own[f"past{suffix}"], own[f"future{suffix}"]], 1), expected(suffix)[window, :, slot]
        )


def test_people_of_one_window_get_their_own_noise_on_the_past_alone(demo):
    def cut(**options):
        windows = hik.Windows(demo, 10, 6, persons="all", cases=[("demo_D", -1, 2000)], **options)
        return LazyBatch(windows, np.array([0])).persons(np.array([0, 0]), np.array([0, 1]), FRAMES)

    clean, noisy = cut(), cut(augment={"noise": 0.01})
    first, second = noisy["past"] - clean["past"]
    assert torch.equal(noisy["future"], clean["future"])
    assert (first - second).std() == pytest.approx(0.01 * 2**0.5, rel=0.15)
