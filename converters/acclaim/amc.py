"""AMC: for each frame its number, then a line of values for each bone that can move."""

import re

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.files.text import read_utf8
from hik.ingest import Probe

from ..reading.numbers import NumberLines, check_length, scan, word_key
from .asf import Asf


def is_amc(probe: Probe) -> bool:
    return bool(re.search(r"(?im)^(:FULLY-SPECIFIED|root([ \t]+[-+.\de]+){6}$)", probe.text))


def is_hdm05(probe: Probe) -> bool:
    """HDM05 was recorded with CMU's skeleton and software: only names tell them apart."""
    return probe.file.name.upper().startswith("HDM_") and is_amc(probe)


def read_amc(file: SourceFile, asf: Asf) -> Floats:
    """(T, channels) in the order of `asf.channel_names`, with angles in degrees."""
    lines = scan(file, read_utf8(file))
    starts = np.flatnonzero(~lines.worded)
    if not len(starts):
        raise SourceError(f"{file} has no frames, so it is not an AMC motion. Copy or download it again.")
    check_length(file, len(starts), len(asf.skeleton))
    degrees = _header(lines, int(starts[0]), asf)
    lines.refuse(~lines.worded & ((lines.count != 1) | lines.malformed), "a frame number or a bone's name")
    numbers = lines.values[lines.first[starts]]
    if (endless := ~(np.abs(numbers) < 1e15)).any():
        raise lines.error(starts[endless.argmax()], "the frame's number is not finite.")
    if len(jumps := np.flatnonzero(np.diff(numbers) != 1)):
        before, after = numbers[jumps[0] : jumps[0] + 2]
        raise lines.error(starts[jumps[0] + 1], f"frame {after:g} follows frame {before:g}; frames are missing.")

    own = np.flatnonzero(lines.worded[starts[0] :]) + starts[0]
    bone, frame = _bones(lines, own, asf), starts.searchsorted(own) - 1
    sizes = np.array([len(channels) for channels in asf.channels])
    seen = np.bincount(frame * len(sizes) + bone, minlength=len(starts) * len(sizes)).reshape(-1, len(sizes))
    if len(wrong := np.argwhere((seen != 1) & (sizes > 0))):
        t, j = wrong[0]
        cause = f'frame {numbers[t]:g} has {seen[t, j]} lines for bone "{asf.skeleton.names[j]}". Is the file whole?'
        raise lines.error(starts[t], cause)

    first = np.zeros(seen.shape, np.int64)
    first[frame, bone] = lines.first[own]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    places = first[:, owner] + (np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner])
    values = lines.values[places]
    if not (finite := np.abs(values) < 1e9).all():
        raise lines.error(lines.first.searchsorted(places[~finite][0], "right") - 1, "a value is not finite.")
    if not degrees:
        values[:, [".r" in name for name in asf.channel_names]] *= 180 / np.pi
    return values


def _header(lines: NumberLines, stop: int, asf: Asf) -> bool:
    """Whether angles are in degrees."""
    keywords = [lines.text(line).upper() for line in range(min(stop, 100))]
    for line, keyword in enumerate(keywords):
        if not keyword.startswith(":"):
            raise lines.error(line, f"expected a :KEYWORD or the first frame's number, but it reads {keyword[:60]!r}.")
    return ":DEGREES" in keywords or (asf.degrees and ":RADIANS" not in keywords)


def _bones(lines: NumberLines, own: Ints, asf: Asf) -> Ints:
    """The bone of each of these lines, which must have that bone's values."""
    keys = np.array([word_key(name) for name in asf.skeleton.names])
    order = keys.argsort()
    bone = order[np.minimum(keys[order].searchsorted(lines.key[own]), len(keys) - 1)]
    if (stray := keys[bone] != lines.key[own]).any():
        line = own[stray.argmax()]
        raise lines.error(line, f"{asf.file.name} has no bone for {lines.text(line)[:60]!r}. Is it the right skeleton?")
    lines.refuse(lines.malformed & (np.arange(len(lines)) >= own[:1].sum()), "numbers with a decimal point")
    sizes = np.array([len(channels) for channels in asf.channels])
    if (wrong := lines.count[own] != sizes[bone]).any():
        line, j = own[wrong.argmax()], bone[wrong.argmax()]
        raise lines.error(
            line,
            f'bone "{asf.skeleton.names[j]}" has {lines.count[line]} values; {asf.file.name} gives it {sizes[j]} '
            f"({' '.join(asf.channels[j])}).",
        )
    return bone
