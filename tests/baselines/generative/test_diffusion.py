import math

import pytest
import torch

from hik import HikError
from hik.baselines.generative.diffusion import Diffusion, DiffusionConfig, cosine_schedule
from hik.baselines.generative.unet import TemporalConv, UNet
from hik.baselines.training.model import find_model


def test_the_schedule_is_the_published_cosine():
    def curve(t):
        return math.cos((t / 1000 + 0.008) / 1.008 * math.pi / 2) ** 2

    kept = cosine_schedule(1000)
    assert kept[499] == pytest.approx(curve(500) / curve(0))
    assert kept[-1] == pytest.approx(0.001 * kept[-2])


@pytest.mark.parametrize(("sampler", "steps"), [("ddpm", 1000), ("ddim", 100)])
def test_an_ideal_denoiser_gives_the_datas_distribution(sampler, steps):
    torch.manual_seed(0)
    diffusion, mean, deviation = Diffusion(DiffusionConfig(sampler=sampler, sampling_steps=steps)), 2.0, 0.5

    def ideal(noisy, level):
        kept = diffusion.kept[level]
        return mean + kept.sqrt() * deviation**2 / (kept * deviation**2 + 1 - kept) * (noisy - kept.sqrt() * mean)

    samples = diffusion.sample(ideal, lambda: torch.randn(4000))
    assert (samples.mean(), samples.std()) == pytest.approx((mean, deviation), abs=0.03)


def sampled_from(values, shares, name, **settings):
    """Samples of a `cpu` preset's sampler, whose denoiser has the least loss that there is on data of these values."""
    diffusion, guesses = (
        Diffusion(find_model(name)[1].configure("cpu", **settings)),
        torch.linspace(values.min(), values.max(), 101),
    )
    penalties = diffusion.penalty(values[:, None] - guesses)

    def best(noisy, level):
        kept = diffusion.kept[level, None]
        odds = shares.log() - (noisy[:, None] - kept.sqrt() * values) ** 2 / (2 * (1 - kept))
        return guesses[(odds.softmax(1) @ penalties).argmin(1)]

    torch.manual_seed(0)
    return diffusion.sample(best, lambda: torch.randn(2000))


@pytest.mark.parametrize("name", ["social-diffusion", "scene-diffusion", "sast"])
def test_a_cpu_presets_loss_and_sampler_keep_the_minority_that_moves(name):
    speeds, shares = torch.tensor([-1.73, 5.2]), torch.tensor([0.75, 0.25])  # standardised, with a gain of 3
    assert (sampled_from(speeds, shares, name) > 2).float().mean() == pytest.approx(0.25, abs=0.06)
    assert (sampled_from(speeds, shares, name, objective="absolute") > 2).float().mean() < 0.17


def test_steps_that_crowd_towards_little_noise_keep_small_movements():
    values = torch.linspace(-0.4, 0.4, 81)
    shares = (-((values / 0.1) ** 2) / 2).softmax(0)
    even, crowded = (sampled_from(values, shares, "scene-diffusion", spacing=power).std() / 0.1 for power in (1, 2))
    assert even < 0.5 and crowded > 0.7


def test_training_levels_cover_the_schedule_evenly():
    levels = Diffusion(DiffusionConfig()).draw_levels(10)
    assert sorted((levels // 100).tolist()) == list(range(10))


def test_more_steps_than_levels_are_refused():
    with pytest.raises(HikError, match="sampling_steps must be from 1 to"):
        DiffusionConfig(sampling_steps=1001)


@pytest.mark.parametrize(("stride", "dilation"), [(1, 1), (2, 1), (1, 2)])
def test_the_temporal_convolution_is_torchs(stride, dilation):
    ours, x = TemporalConv(4, 5, causal=False, stride=stride, dilation=dilation), torch.randn(2, 11, 4)
    theirs = torch.conv1d(x.mT, ours.weight.view(5, 3, 4).mT, ours.bias, stride, dilation, dilation)
    torch.testing.assert_close(ours(x), theirs.mT)


@pytest.mark.parametrize("causal", [True, False])
def test_only_a_causal_unet_is_blind_to_later_frames(causal):
    unet, x, level = UNet(3, 3, (8, 8, 8), 8, causal), torch.randn(1, 21, 3), torch.tensor([5])
    changed = torch.cat([x[:, :13], x[:, 13:] + 1], 1)
    assert torch.allclose(unet(x, level)[:, :13], unet(changed, level)[:, :13], atol=1e-6) == causal
