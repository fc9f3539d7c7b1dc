"""A stand-in for a GPU. Its tensors hold real values, and it refuses what CUDA or MPS would refuse or wait for."""

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

DEVICE = torch.device("meta", 1)  # only a name: nothing is ever made on it
_LACKING = {"cummax", "cummin", "sinc", "unfold"}  # on MPS in torch 2.4, the last for its gradient
_WAITING = {"item", "tolist", "__bool__", "__int__", "__float__", "cpu", "nonzero"}


class Generator(torch.Generator):
    """In place of torch's, which cannot be made for the stand-in."""

    def __new__(cls, device="cpu"):
        made = super().__new__(cls)
        made.elsewhere = torch.device(device) == DEVICE
        return made

    def __init__(self, device="cpu"):
        pass


def is_there(thing):
    return getattr(thing, "elsewhere", False)


def _marked(result):
    for tensor in tree_leaves(result):
        if isinstance(tensor, Tensor):
            assert tensor.dtype != torch.float64, "MPS has no double precision"
            tensor.elsewhere = True
    return result


class Elsewhere(TorchFunctionMode):
    """Within it, tensors can be moved to `DEVICE`. While `hurried`, none may come from the host or go to it."""

    hurried = False

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(func, "__name__", "")
        if name in ("__get__", "__set__"):
            return self._attribute(func, args)
        if name in ("to", "cpu"):
            return self._moved(func, name, args, kwargs)
        operands = [x for x in tree_leaves((args, kwargs)) if isinstance(x, Tensor | torch._C.Generator)]
        there = any(is_there(x) for x in operands if isinstance(x, Tensor))
        if kwargs.get("device") is not None:
            there, kwargs["device"] = torch.device(kwargs["device"]) == DEVICE, "cpu"
            if name in ("tensor", "as_tensor"):
                made = func(*args, **kwargs).clone()
                return _marked(made) if there else made
        if not there:
            assert not any(map(is_there, operands)), f"{name} draws on the CPU from the device's generator"
            return func(*args, **kwargs)
        assert name not in ("numpy", "__array__"), "a tensor must go to the CPU before NumPy gets it"
        if name in ("copy_", "_has_compatible_shallow_copy_type"):
            return func(*args, **kwargs)
        strays = [x for x in operands if not is_there(x) and getattr(x, "ndim", 1)]
        assert not strays, f"{name} has an operand on the CPU"
        assert name not in _LACKING, f"MPS lacks {name}"
        assert not (self.hurried and name in _WAITING), f"{name} waits for the device"
        if name in ("__getitem__", "__setitem__"):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            assert not any(hasattr(x, "__len__") and not isinstance(x, Tensor) for x in index), "a list is an index"
        return _marked(func(*args, **kwargs))

    def _attribute(self, func, args):
        name, there = getattr(func.__self__, "__name__", ""), is_there(args[0])
        if func.__name__ == "__set__":
            if name == "data":
                args[0].elsewhere = is_there(args[1])
            return func(*args)
        if there and name in ("device", "is_cpu"):
            return DEVICE if name == "device" else False
        return _marked(func(*args)) if there else func(*args)

    def _moved(self, func, name, args, kwargs):
        tensor, given = args[0], [*args[1:], *kwargs.values()]
        places = [x for x in given if isinstance(x, Tensor | torch.device | str)]
        there = is_there(tensor) and name == "to"
        if places:
            there = is_there(places[0]) if isinstance(places[0], Tensor) else torch.device(places[0]) == DEVICE
        assert not (self.hurried and there != is_there(tensor)), "a step copies between the host and the device"
        types = [getattr(x, "dtype", x) for x in given if isinstance(x, Tensor | torch.dtype)]
        moved = tensor.to(types[0] if types else tensor.dtype, copy=there != is_there(tensor))
        return _marked(moved) if there else moved
