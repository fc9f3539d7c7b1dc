"""Exact nearest-neighbour search among motion words, without ever holding all of the words.

Each word has a short sketch: its leading principal components, and the length of what they leave out. Two sketches
are never further apart than their words. So a k-d tree over the sketches can rule out nearly every word, and only
the rest are rebuilt from the poses and compared in double precision.
"""

import math

import numpy as np

from hik.arrays import Bools, Floats, Ints, lengths
from hik.compiling import kernel
from hik.metrics.kernels import fill_word, words_at

_SKETCH = 48  # dimensions of a sketch
_LEAF = 64  # words per leaf
_CHUNK = 16  # dimensions that are compared before checking whether a leaf can be skipped
_SAMPLE = 4096  # words from which the components are estimated; a poor estimate costs time, never correctness
_BLOCK = 2048
_FIRST_LEAVES = 128
_BRANCH = 32  # leaves that fit a core's cache together
_ROUNDING = 1e-5  # how far single precision may move a sketch, as a share of the word's length

_Tree = tuple[Floats, Floats, Ints]
_Poses = tuple[Floats, Floats, Ints, Bools]  # points, frames, the words' starts, and which are barred


class WordTree:
    """An index of the words of `length` rows that begin at `starts` in `points` (see `kernels.fill_word`)."""

    def __init__(self, points: Floats, frames: Floats, starts: Ints, length: int) -> None:
        self._poses, self._starts, self._length = (points, frames), starts, length
        sample = self.words(np.linspace(0, len(starts) - 1, min(len(starts), _SAMPLE)).astype(int))
        self._mean = sample.mean(0)
        centred = (sample - self._mean).astype(np.float64)
        self._axes = np.linalg.eigh(centred.T @ centred)[1][:, :-_SKETCH:-1].astype(np.float32)
        sketches = np.empty((len(starts), _SKETCH), np.float32)
        for at in range(0, len(starts), _BLOCK):
            sketches[at : at + _BLOCK] = self._sketch(self.words(slice(at, at + _BLOCK)))
        self._tree = _build_tree(sketches, leaves=2 ** math.ceil(math.log2(math.ceil(len(starts) / _LEAF))))

    def words(self, numbers: Ints | slice) -> Floats:
        return words_at(*self._poses, self._starts[numbers], self._length)

    def nearest(self, words: Floats, barred: Bools) -> Ints:
        """The number of the nearest word not `barred` to each of (Q, width); the lowest of equally near ones."""
        changed = np.r_[True, (words[1:] != words[:-1]).any(1)]  # a frozen forecast repeats one word
        poses = *self._poses, self._starts, barred
        found = _search(self._tree, poses, words[changed], self._sketch(words[changed]))
        return found[changed.cumsum() - 1]

    def _sketch(self, words: Floats) -> Floats:
        rest, sketches = words - self._mean, np.zeros((len(words), _SKETCH), np.float32)
        components = rest @ self._axes
        rest -= components @ self._axes.T
        sketches[:, 0], sketches[:, 1 : 1 + components.shape[1]] = lengths(rest), components
        return sketches


@kernel
def _build_tree(sketches: Floats, leaves: int) -> _Tree:
    """A balanced tree in which node n has children 2n and 2n + 1: its boxes, and each leaf's sketches and words."""
    count = len(sketches)
    order, keys = np.arange(count), np.empty(count, np.float32)
    parts = 1
    while parts < leaves:
        for part in range(parts):
            start, middle, stop = [count * (2 * part + half) // (2 * parts) for half in range(3)]
            axis = _widest_axis(sketches, order[start:stop])
            for i in range(start, stop):
                keys[i] = sketches[order[i], axis]
            _partition(keys[start:stop], order[start:stop], middle - start)
        parts *= 2
    boxes = np.empty((2 * leaves, 2, _SKETCH), np.float32)
    size = -(-count // (leaves * 16)) * 16  # whole vectors; a leaf is filled up with its last word
    columns, members = np.empty((leaves, _SKETCH, size), np.float32), np.full((leaves, size), -1)
    for leaf in range(leaves):
        own, box = order[count * leaf // leaves : count * (leaf + 1) // leaves], boxes[leaves + leaf]
        members[leaf, : len(own)], box[0], box[1] = own, np.inf, -np.inf
        for i in range(size):
            sketch = sketches[own[min(i, len(own) - 1)]]
            for axis in range(_SKETCH):
                columns[leaf, axis, i] = sketch[axis]
                box[0, axis], box[1, axis] = min(box[0, axis], sketch[axis]), max(box[1, axis], sketch[axis])
    for node in range(leaves - 1, 0, -1):
        for axis in range(_SKETCH):
            boxes[node, 0, axis] = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
            boxes[node, 1, axis] = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])
    return boxes, columns, members


@kernel
def _widest_axis(sketches: Floats, members: Ints) -> int:
    """The leading axis with the greatest variance, estimated from a few dozen members."""
    sums, squares, sample = np.zeros(_CHUNK), np.zeros(_CHUNK), members[:: max(len(members) // 32, 1)]
    for member in sample:
        for axis in range(_CHUNK):
            sums[axis] += sketches[member, axis]
            squares[axis] += sketches[member, axis] ** 2
    return int(np.argmax(squares - sums**2 / len(sample)))


@kernel
def _partition(keys: Floats, order: Ints, middle: int) -> None:
    """Reorder both so that no key before `middle` exceeds one after it (quickselect)."""
    low, high = 0, len(keys) - 1
    while low < high:
        pivot, i, j = keys[middle], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j], order[i], order[j] = keys[j], keys[i], order[j], order[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def _search(tree: _Tree, poses: _Poses, words: Floats, sketches: Floats) -> Ints:
    """Find each word's nearest neighbour.

    Each word first gets a short search of its own, which settles most real motion. The others then go through the tree
    together, branch by branch, so that each branch is fetched from memory once.
    """
    boxes, _, members = tree
    found, least, unsettled = np.zeros(len(words), np.int64), np.empty(len(words)), np.zeros(len(words), np.bool_)
    reaches, sizes = np.empty(len(words), np.float32), np.sqrt((words**2).sum(1) + (sketches**2).sum(1))
    other = np.empty(words.shape[1], np.float32)
    scratch = other, np.empty(members.shape[1], np.float32), np.empty(64, np.int64), np.empty(64, np.float32)
    for q in range(len(words)):
        # Motion is continuous, so the word after the previous match is a good first guess.
        found[q] = min(found[q - 1] + 1, len(poses[2]) - 1) if q else np.argmin(poses[3])
        if poses[3][found[q]]:
            found[q] = found[q - 1]
        fill_word(poses[0], poses[1], poses[2][found[q]], other)
        least[q] = _squared_distance(words[q], other)
        query = words[q], sketches[q], sizes[q]
        found[q], least[q], unsettled[q] = _descend(tree, poses, query, found[q], least[q], 1, _FIRST_LEAVES, scratch)
        reaches[q] = _search_radius(least[q], sizes[q])
    branches, waiting = max(len(members) // _BRANCH, 1), [q for q in range(len(words)) if unsettled[q]]
    for node in range(branches, 2 * branches):
        for q in waiting:
            if _box_distance(boxes, node, sketches[q]) <= reaches[q]:
                query = words[q], sketches[q], sizes[q]
                found[q], least[q], _ = _descend(tree, poses, query, found[q], least[q], node, _BRANCH + 1, scratch)
                reaches[q] = _search_radius(least[q], sizes[q])
    return found


@kernel
def _descend(
    tree: _Tree, poses: _Poses, query: tuple, best: int, least: float, root: int, budget: int, scratch: tuple
) -> tuple[int, float, bool]:
    """Improve on word `best`, at squared distance `least`, below `root`. Also says if `budget` leaves were too few."""
    (boxes, columns, members), (word, sketch, size), (other, squares, nodes, gaps) = tree, query, scratch
    points, frames, starts, barred = poses
    reach, leaves = _search_radius(least, size), len(members)
    nodes[0], gaps[0], depth = root, 0, 1  # a stack, with the nearer child on top
    while depth and budget:
        depth -= 1
        node = nodes[depth]
        if gaps[depth] > reach:
            continue
        if node < leaves:
            left, right = _box_distance(boxes, 2 * node, sketch), _box_distance(boxes, 2 * node + 1, sketch)
            nodes[depth], gaps[depth] = 2 * node + (left <= right), max(left, right)
            nodes[depth + 1], gaps[depth + 1] = 2 * node + (left > right), min(left, right)
            depth += 2
            continue
        budget -= 1
        if _scan(columns, node - leaves, sketch, reach, squares):
            for i in range(len(squares)):
                number = members[node - leaves, i]
                if squares[i] <= reach and number >= 0 and not barred[number]:
                    fill_word(points, frames, starts[number], other)
                    square = _squared_distance(word, other)
                    if square < least or (square == least and number < best):
                        best, least, reach = number, square, _search_radius(square, size)
    return best, least, depth > 0


@kernel
def _search_radius(least: float, size: float) -> np.float32:
    """The squared distance between sketches up to which a word may still be the nearest."""
    return np.float32((math.sqrt(least) * (1 + 2 * _ROUNDING) + 2 * _ROUNDING * size) ** 2)


@kernel(fastmath=True)
def _box_distance(boxes: Floats, node: int, sketch: Floats) -> np.float32:
    """The squared distance from a sketch to a node's box."""
    total = np.float32(0)
    for axis in range(_SKETCH):
        outside = max(boxes[node, 0, axis] - sketch[axis], sketch[axis] - boxes[node, 1, axis], np.float32(0))
        total += outside * outside
    return total


@kernel(fastmath=True)
def _scan(columns: Floats, leaf: int, sketch: Floats, reach: np.float32, squares: Floats) -> bool:
    """Whether any sketch of a leaf is within reach. If so, `squares` has their squared distances."""
    squares[:] = 0
    for stage in range(0, _SKETCH, _CHUNK):
        within = 0
        for i in range(len(squares)):
            total = squares[i]
            for axis in range(_CHUNK):
                difference = columns[leaf, np.uint64(stage + axis), i] - sketch[np.uint64(stage + axis)]
                total += difference * difference
            squares[i] = total
            within += total <= reach
        if not within:
            return False
    return True


@kernel(fastmath=True)
def _squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += (np.float64(a[i]) - np.float64(b[i])) ** 2
    return total
