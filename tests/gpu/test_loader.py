import time

import pytest
import torch

import hik

pytestmark = pytest.mark.gpu

KINDS = {
    "one person": {"fields": ["valid"]},
    "groups": {"persons": "context", "fields": ["valid", "objects", "activities"]},
}


def busy(device):
    """Queue some milliseconds of work, so that the device reads a batch long after Python has let go of it."""
    size = 4096 if device.type == "cuda" else 64
    square = torch.ones(size, size, device=device)
    for _ in range(4):
        square = square @ square / size


@pytest.mark.parametrize("consumer", ["quick", "slow Python", "slow device"])
@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_the_loader_gives_the_batches_of_the_cpu(device, kind, workers, consumer, demo):
    def loader(**options):
        windows = hik.Windows(demo["demo_D"], stride=20, augment=["mirror", "turn", "noise"], **KINDS[kind])
        return windows.loader(32, **options)

    copies = []
    for batch in loader(device=device, num_workers=workers):
        assert {value.device for value in batch.values()} == {device}
        if consumer == "slow Python":
            time.sleep(0.01)
        elif consumer == "slow device":
            busy(device)
        copies.append({key: value.clone() for key, value in batch.items()})
    assert len(copies) > 10
    expected = [dict(batch) for batch in loader()]
    torch.testing.assert_close(copies, expected, rtol=0, atol=0, check_device=False)
