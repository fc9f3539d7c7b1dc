"""What the names of a dataset's splits mean, however they are spelt."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

TRAIN, TRAINVAL, VALIDATION, TEST = "train", "trainval", "validation", "test"

_WORDS = {
    TRAIN: "train training trn",
    TRAINVAL: "trainval trainvalid trainvalidation traindev",
    VALIDATION: "val valid validate validation validating dev devel development",
    TEST: "test testing tst eval evaluation holdout heldout",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_FILLERS = re.compile(r"(sets?|splits?|data|list|ids?|txt)$")


class SplitName(NamedTuple):
    """`xsub/train`, `XSub_Train` and `train-xsub` all have the role "train" in the family "xsub"."""

    role: str  # empty for a name that says none
    family: str = ""  # the splits of one family belong together


@lru_cache(1024)
def parse_split(name: str) -> SplitName:
    """The role and family of the split of this name."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(hol|hel)d[\W_]out", r"\1dout", spaced))
    words = [stem for word in words if (stem := _FILLERS.sub("", word) if word not in _ROLES else word)]
    roles = {_ROLES[word] for word in words if word in _ROLES}
    role = TRAINVAL if roles == {TRAIN, VALIDATION} else roles.pop() if len(roles) == 1 else ""
    if not role and TEST in roles and roles.isdisjoint({TRAIN, TRAINVAL}):  # "val_test" is still not for training
        role = TEST
    return SplitName(role, " ".join(word for word in words if word not in _ROLES))


def default_splits(names: Sequence[str], *roles: str) -> list[str]:
    """The splits of these roles that are meant where none is named.

    That is the plain one, or of several pairs, such as NTU's, that by subject. Parts that belong to no pair, such as
    `test_seen` and `test_unseen`, are taken together.
    """
    own = {name: one for name in names if (one := parse_split(name)).role in roles}
    order = {name: (bool(one.family), "sub" not in one.family, roles.index(one.role)) for name, one in own.items()}
    if not own:
        return []
    first = min(own, key=lambda name: (*order[name], name))
    if own[first].family and not _is_paired(first, names):
        return [name for name in own if not _is_paired(name, names)]
    return [name for name in own if own[name] == own[first]]


def held_out_splits(name: str, names: Sequence[str]) -> list[str]:
    """The test and validation splits that go with the training split `name`, and so share no scene with it.

    Those of another pair do not: NTU's `xview/test` overlaps `xsub/train` by design.
    """
    role, family = parse_split(name)
    roles = {TRAIN: (TEST, VALIDATION), TRAINVAL: (TEST,)}.get(role, ())
    others = {other: one.family for other in names if (one := parse_split(other)).role in roles}
    return [other for other, own in others.items() if own == family or not ("/" in name or _is_paired(other, names))]


def training_splits(name: str, names: Sequence[str]) -> list[str]:
    """The training splits that go with the test or validation split `name`."""
    return default_splits([other for other in names if name in held_out_splits(other, names)], TRAIN, TRAINVAL)


def _is_paired(name: str, names: Sequence[str]) -> bool:
    """Whether its family has both sides. A slash says so even where a small copy of the dataset lacks one."""
    role, family = parse_split(name)
    sides = {one.role in (TRAIN, TRAINVAL) for one in map(parse_split, names) if one.role and one.family == family}
    return "/" in name or (len(sides) == 2 and bool(role))
