"""The authors' weights under our names and in our layouts. What they allocate and never use is dropped.

Each function takes and gives a state dict, or one of gradients. A name that it does not know is a KeyError.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from torch import Tensor

Weights: TypeAlias = Mapping[str, Tensor]
_Rule: TypeAlias = tuple[str, str | Callable[[re.Match[str]], str] | None]  # a name's beginning, and what it becomes


def simlpe(theirs: Weights) -> Weights:
    block = r"motion_(?:mlp\.mlps|transformer\.transformer)\.(\d+)\."  # the released files have the second
    parts = {r"fc0\.fc": "mix", r"norm0\.alpha": "norm.weight", r"norm0\.beta": "norm.bias"}

    def in_block(part: str) -> Callable[[re.Match[str]], str]:
        return lambda found: f"network.{int(found[1]) + 1}.{part}"

    ends = [("motion_fc_in", "network.0"), ("motion_fc_out", f"network.{count(theirs, block) + 1}")]
    ours = _renamed(theirs, [*ends, *((block + old, in_block(new)) for old, new in parts.items())])
    return {name: value.flatten() if ".norm." in name else value for name, value in ours.items()}


def ltd(theirs: Weights) -> Weights:
    return _with_adjacency(_renamed(theirs, _graph_rules(theirs, "", "network.")))


def hisrep(theirs: Weights) -> Weights:
    rules = [("convK", "keys"), ("convQ", "queries"), *_graph_rules(theirs, r"gcn\.", "network.")]
    return _with_adjacency(_renamed(theirs, rules))


def pgbig(theirs: Weights) -> Weights:
    rules: list[_Rule] = []
    for stage in range(count(theirs, r"gcn_encoder(\d+)\.")):
        for part in ("encoder", "decoder"):
            old, new = rf"gcn_{part}{stage + 1}\.", f"stages.{stage}.{part}."
            rules += [(old + "bn2", None), (old + "reshape_conv", new + "skip")]
            rules += _graph_rules(theirs, old, new + "layers.")
    renamed, ours = _renamed(theirs, rules), {}
    for name, value in renamed.items():
        layer, _, last = name.rpartition(".")
        if layer.endswith(".norm") and value.ndim:  # their values run by channel first, and ours by joint
            joints, length = (len(renamed[f"{layer.removesuffix('norm')}layer.{x}"]) for x in ("att", "weight_seq"))
            value = value.view(-1, joints, length).transpose(0, 1).flatten()
        elif name.endswith(".skip.weight"):
            value = value.flatten(1)
        elif last in ("weight_c", "weight_seq"):
            value = value.T
        last = {"att": "joints", "weight_c": "channels", "weight_seq": "coefficients"}.get(last, last)
        ours[f"{layer}.{last}"] = value
    return ours


def ses_gcn(theirs: Weights) -> Weights:
    """Without the masks, which the authors keep in files of their own."""

    def in_decoder(found: re.Match[str]) -> str:
        layer, place = int(found[1]), found[2] if found.lastindex == 2 else 2
        return f"network.decoder.{layer + 2}.{place}" if layer else f"network.decoder.{place}"

    parts = {r"gcn\.A": "joints", r"gcn\.T": "time", r"dsc\.depthwise": "separable", r"dsc\.pointwise": "separable.4"}
    parts |= {"residual": "skip", "prelu": "activation"}
    rules: list[_Rule] = [(r"st_gcnns\.\d+\.prelu2", None)]
    rules += [(rf"st_gcnns\.(\d+)\.{old}", rf"network.encoder.\1.{new}") for old, new in parts.items()]
    return _renamed(theirs, [*rules, (r"txcnns\.(\d+)\.block\.(\d)", in_decoder), (r"prelus\.(\d+)", in_decoder)])


def mrt(theirs: Weights) -> Weights:
    """The generator's, as the authors save it, or both networks' under "generator." and "discriminator."."""
    own = r"(?:generator\.)?"
    layers = {"proj": "local_embedding", "proj2": "global_embedding", "l1": "head.0", "l2": "head.1"}
    rules = [
        *_stack_rules(own + "encoder", "generator.local_encoder", "slf_attn"),
        *_stack_rules(own + "encoder_global", "generator.global_encoder", "slf_attn"),
        *_stack_rules(own + "decoder", "generator.decoder", "enc_attn"),
        *_stack_rules(r"discriminator\.encoder", "discriminator.encoder", "slf_attn"),
        *((rf"{own}{old}\.", f"generator.{new}.") for old, new in (layers | {"proj_inverse": "head.3"}).items()),
    ]
    return _renamed(theirs, [*rules, (r"discriminator\.fc", "discriminator.score")])


def res_gru(theirs: Weights) -> Weights:
    """The PyTorch port's. TensorFlow's GRU applies its reset gate before the product, so it is another function."""
    return _renamed(theirs, [(r"cell\.(\w+)$", r"cell.\1_l0"), ("fc1", "read_out")])


RENAMERS = {one.__name__.replace("_", "-"): one for one in (simlpe, ltd, hisrep, pgbig, ses_gcn, mrt, res_gru)}


def count(names: Iterable[str], pattern: str) -> int:
    """How many different numbers the pattern's group takes among the names."""
    return len({found[1] for name in names if (found := re.match(pattern, name))})


def _renamed(theirs: Weights, rules: Iterable[_Rule]) -> Weights:
    """By the first rule that fits."""
    listed, ours = list(rules), {}
    for name, value in theirs.items():
        if (rule := next(((found, new) for old, new in listed if (found := re.match(old, name))), None)) is None:
            raise KeyError(name)
        found, new = rule
        if new is not None:
            ours[(found.expand(new) if isinstance(new, str) else new(found)) + name[found.end() :]] = value
    return ours


def _graph_rules(theirs: Weights, old: str, new: str) -> list[_Rule]:
    def in_block(found: re.Match[str]) -> str:
        return f"{new}{int(found[1]) + 1}.{int(found[3]) - 1}.{'layer' if found[2] == 'gc' else 'norm'}"

    block = old + r"gcbs\.(\d+)\."
    ends = {"gc1": "0.layer", "bn1": "0.norm", "gc7": str(count(theirs, block) + 1)}
    return [*((old + name, new + place) for name, place in ends.items()), (block + r"(gc|bn)(\d)", in_block)]


def _with_adjacency(weights: Weights) -> Weights:
    return {re.sub(r"\.att$", ".adjacency", name): value for name, value in weights.items()}


def _stack_rules(old: str, new: str, attention: str) -> list[_Rule]:
    attending = {"w_qs": "query", "w_ks": "key", "w_vs": "value", "fc": "out.0", "layer_norm": "attention_norm"}
    feeding = {"w_1": "feed_forward.0", "w_2": "feed_forward.2", "layer_norm": "feed_forward_norm"}
    used = [
        (rf"{old}\.layer_stack\.(\d+)\.{part}\.{theirs}", rf"{new}.layers.\1.{ours}")
        for part, names in ((attention, attending), ("pos_ffn", feeding))
        for theirs, ours in names.items()
    ]
    return [*used, (old + r"\.", None)]
