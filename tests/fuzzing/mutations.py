"""Ways to damage a file, and ways to save it again that must change nothing."""

import copy
import json
import re

WORDS = b"""nan -inf 1e999 0e999 1e-999 1e8 -1 0 1 3 1000000 0.5 1e-9 -0 1_0 0x10 1,5 . - e { } [ ] [] {} " ' : # ,
    ; = < > &a *a begin end root :root :units :RADIANS dof axis length name rx tx JOINT ROOT End Site
    OFFSET MOTION Frames: Xposition Zrotation null true K R T""".split()
WORDS += [b"9" * 400, b"0." + b"0" * 400 + b"1", b"[" * 3000, b"CHANNELS 0", b"\0", b"\xff\xfe", b"\n", b"\r", b""]
WORDS += [text.encode() for text in ("\u0663", "\xb2", "\xa0", "\u2028", "\u0130")]
_VALUES = [
    None,
    True,
    -1,
    0,
    0.5,
    1e-30,
    1e11,
    1e300,
    float("nan"),
    10**12,
    "",
    "a",
    "\ud800\0",
    [],
    {},
    [0, 0, 0],
    [[0]],
]
_NUMBER = re.compile(rb"-?\d+(\.\d+)?")


def damaged_text(content, random):
    for _ in range(random.choice([1, 1, 1, 2, 6])):
        by_line = random.random() < 0.35
        pieces = content.splitlines(keepends=True) if by_line else re.findall(rb"[\w.+-]+|\s+|.", content, re.DOTALL)
        if not pieces:
            break
        # Headers are short and matter most.
        i, j = random.randrange(len(pieces)), random.randrange(len(pieces))
        i = min(i, random.randrange(40)) if random.random() < 0.1 else i
        how = random.randrange(16)
        if how < 2:
            del pieces[i : i + random.choice([1, 1, 2, 9])]
        elif how < 4:
            pieces[i:i] = pieces[j : j + random.choice([1, 1, 7])] * random.choice([1, 1, 1, 40])
        elif how < 6:
            pieces[i], pieces[j] = pieces[j], pieces[i]
        elif how < 10:
            pieces[i] = random.choice(WORDS) + b"\n" * by_line
        elif how < 13:  # numbers that still parse reach the geometry
            factor = random.choice([0, 0, -1, 1e-7, 100, 1e6])
            span = slice(i, i + random.choice([1, 6, 60, 10**6]))
            pieces[span] = [_NUMBER.sub(lambda found, f=factor: b"%g" % (float(found[0]) * f), b"".join(pieces[span]))]
        elif how < 15:
            pieces[i] = damaged_bytes(pieces[i], random)
        else:
            del pieces[i:]
        content = b"".join(pieces)
    return content


def damaged_json(content, random):
    """Still JSON, which damage to the text seldom is, but with values missing or of other types and sizes."""
    tree = json.loads(content)
    for _ in range(random.choice([1, 1, 2, 5])):
        holder, key = tree, random.choice(list(tree))
        while isinstance(inner := holder[key], dict | list) and inner and random.random() < 0.9:
            holder, key = inner, random.choice(list(inner) if isinstance(inner, dict) else range(len(inner)))
        if random.random() < 0.2 and len(holder) > 1:
            del holder[key]
        else:
            holder[key] = copy.deepcopy(random.choice([*_VALUES, *[random.randrange(40)] * 8]))
    return json.dumps(tree).encode()


def damaged_bytes(content, random):
    content = bytearray(content)
    for _ in range(random.choice([1, 1, 2, 5])):
        i, j, size = (
            random.randint(0, len(content)),
            random.randint(0, len(content)),
            random.choice([1, 1, 2, 4, 8, 40]),
        )
        new = [b"", random.randbytes(size), b"\xff" * size, bytes(size), content[j : j + size]][random.randrange(5)]
        content[i : i + random.choice([0, size, size])] = new
    return bytes(content)


def saved_again(content, random):
    """With other line ends, blanks after lines and another encoding."""
    ending = random.choice(["", " ", "\t"]) + random.choice(["\n", "\r\n", "\r"])
    return ending.join(content.decode().splitlines()).encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))
