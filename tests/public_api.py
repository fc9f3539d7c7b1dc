"""The public names, signatures and flags as lines. `python -m tests.public_api` adds new ones to the pinned list."""

import dataclasses
import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path

import typer

from hik import registry
from hik.cli import app

PINNED = Path(__file__).parent / "fixtures" / "public_api.txt"
MODULES = [
    "hik",
    "hik.baselines",
    "hik.baselines.inpainting",
    "hik.baselines.retrieval",
    "hik.baselines.synthesis",
    "hik.baselines.tracking",
    "hik.body",
    "hik.cards",
    "hik.converters",
    "hik.errors",
    "hik.fitting",
    "hik.forecasts",
    "hik.geometry",
    "hik.geometry.batched",
    "hik.metrics",
    "hik.motion",
    "hik.plot",
    "hik.protocols",
    "hik.skeleton",
    "hik.statistics",
    "hik.viewer",
    # A name is listed in full under the first module that has it, so new modules go here.
    "hik.access",
    "hik.arguments",
    "hik.benchmarking",
    "hik.files",
    "hik.windows",
    "hik.clips",
    "hik.recognition",
    "hik.baselines.recognition",
]
# Our converters and baselines may use these too. They are not promised to anybody else.
INTERNAL = [
    "hik.arguments.annotations",
    "hik.arrays",
    "hik.body.choice",
    "hik.cli.options",
    "hik.clips.tiling",
    "hik.compiling",
    "hik.files.cells",
    "hik.files.containers",
    "hik.files.npz",
    "hik.files.outputs",
    "hik.files.pickles",
    "hik.files.sources",
    "hik.files.tensors",
    "hik.files.text",
    "hik.fingerprints",
    "hik.geometry.known",
    "hik.geometry.objects",
    "hik.geometry.solids",
    "hik.ingest",
    "hik.ingest.placement",
    "hik.motion.axes",
    "hik.motion.h36m",
    "hik.motion.humanml3d",
    "hik.motion.levelling",
    "hik.protocols.forecasters.calling",
    "hik.protocols.seen",
    "hik.skeleton.smpl",
    "hik.registry",
    "hik.skeleton.h36m",
    "hik.windows.excerpts",
    "hik.windows.feeding.background",
    "hik.windows.fields.schema",
    "hik.windows.warming",
]
# Like the accessors, these are handed to users, and their constructors are not public.
_HANDED_OUT = (
    "Field",
    "Frames",
    "Forecasts",
    "Index",
    "ObjectKind",
    "Part",
    "Places",
    "Report",
    "ScoredData",
    "Shape",
    "Source",
    "Trial",
)


def functions():
    """Each public function, class and method once, by name."""
    found = {}
    for module in map(import_module, MODULES):
        for key in module.__all__:
            if inspect.isfunction(value := getattr(module, key)) or inspect.isclass(value):
                found.setdefault(value, f"{module.__name__}.{key}")
    for owner, name in list(found.items()):
        for base in (base for base in getattr(owner, "__mro__", ()) if base.__module__.startswith("hik")):
            methods = (key for key, value in vars(base).items() if inspect.isroutine(value) and key[0] != "_")
            for key in (
                key
                for key in methods
                if callable(getattr(owner, key)) and key not in getattr(owner, "__dataclass_fields__", ())
            ):
                method = getattr(owner, key)
                found.setdefault(getattr(method, "__func__", method), f"{name}.{key}")
    return {name: value for value, name in found.items()}


def is_handed_out(name, value):
    """Whether users get this class's objects from us, and do not call its constructor."""
    return inspect.isclass(value) and (
        name.rpartition(".")[2] in _HANDED_OUT or value.__module__.startswith("hik.access")
    )


def _default(value):
    plain = value is None or isinstance(value, bool | int | float | str | tuple)
    return repr(value) if plain and "0x" not in repr(value) else "..."


def _parameters(name, function):
    """A line for each parameter, so that a new optional one adds a line and changes none."""
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except ValueError:  # built into Python
        parameters = []
    required = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name}({', '.join(required)})"
    for position, p in enumerate(parameters):
        if p.default is not p.empty:
            yield f"{name} [{'keyword' if p.kind == p.KEYWORD_ONLY else position}] {p.name}={_default(p.default)}"


def _members(name, cls):
    own = {
        key: value
        for base in cls.__mro__[::-1]
        if base.__module__.startswith("hik")
        for key, value in vars(base).items()
    }
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for key in sorted(key for key in {*own, *fields} if not key.startswith("_")):
        is_value = key in fields or isinstance(own[key], property | cached_property) or not callable(getattr(cls, key))
        yield from [f"{name}.{key}"] if is_value else _parameters(f"{name}.{key}", getattr(cls, key))


def _library():
    seen = {}
    for module in map(import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if not (inspect.isclass(value) or inspect.isfunction(value)) or seen.setdefault(value, name) != name:
                yield name
                continue
            made_by_us = is_handed_out(name, value)
            yield from [name] if made_by_us else _parameters(name, value)
            if inspect.isclass(value):
                yield from _members(name, value)


def _commands(path, command):
    flags = [flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)]
    yield " ".join([path, *(flag.upper() for flag in flags if not flag.startswith("-"))])
    yield from (f"{path} {flag}" for flag in flags if flag.startswith("-"))
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from _commands(f"{path} {name}", command.get_command(None, name))


def lines():
    models = (f"model {name}" for name in registry.names("models"))
    return [*_library(), *models, *_commands("$ hik", typer.main.get_command(app))]


def lost(pinned, present):
    """The pinned lines that no longer hold. A parameter that was required may have become optional."""

    def still_callable(line):
        name, _, required = line.removesuffix(")").partition("(")
        names = required.split(", ")
        return any(
            f"{name}({', '.join(names[:kept])})" in present
            and all(
                any(now.startswith(f"{name} [{i}] {names[i]}=") for now in present) for i in range(kept, len(names))
            )
            for kept in range(len(names))
        )

    return sorted(line for line in set(pinned) - set(present) if not still_callable(line))


if __name__ == "__main__":
    pinned = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(dict.fromkeys([*pinned, *lines()])) + "\n")
