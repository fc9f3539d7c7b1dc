"""What the public docstrings lack: `python -m tests.docstrings [PART OF A PATH]`.

ruff checks that an `Args:` section is complete. It cannot know which functions are public, and so must have one.
"""

import inspect
import re
import sys
from enum import Enum

from tests import public_api


def _lacks(name, value):
    text = inspect.getdoc(value) or ""
    if not text or text.startswith(f"{value.__name__}("):  # a dataclass's own signature
        yield "a docstring"
    if inspect.isclass(value) and (public_api.is_handed_out(name, value) or issubclass(value, Enum)):
        return
    try:
        signature = inspect.signature(value)
    except ValueError:  # its constructor is Python's own
        return
    described = set(re.findall(r"(?m)^ {4}\**(\w+):", text.partition("Args:")[2] or text.partition("Attributes:")[2]))
    if missing := [key for key in signature.parameters if key not in {*described, "self", "cls"} and key[0] != "_"]:
        yield f"Args: {', '.join(missing)}"
    takes_something = bool(set(signature.parameters) - {"self", "cls"})  # else the first line says what it returns
    returns = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if takes_something and returns and not re.search(r"(?m)^(Returns|Yields):", text):
        yield "Returns:"


def lacking():
    return [
        f"{inspect.getmodule(value).__name__.replace('.', '/')}: {name} lacks {'; '.join(lacks)}"
        for name, value in public_api.functions().items()
        if (lacks := list(_lacks(name, value)))
    ]


if __name__ == "__main__":
    print("\n".join(sorted(line for line in lacking() if "".join(sys.argv[1:]) in line.partition(":")[0])))
