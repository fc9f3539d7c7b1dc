"""What is inside a mesh that may be open, unwelded, wound either way, or a whole room.

The file's winding is never trusted: each connected piece is oriented anew. Then there are two cases. In a solid, the
generalised winding number decides (Jacobson et al., 2013). A room's surface faces the air that it surrounds, and only
what lies closely between its back faces is inside, such as furniture that a scan has fused with the floor.
"""

from typing import Any

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints

# A closed piece is a room if it is larger than any piece of furniture, and neither a slab nor a set of thick walls.
_ROOM_VOLUME, _ROOM_VOLUME_PER_AREA, _ROOM_LEAST_SIDE = 8.5, 0.2, 1.1
_ROOM_SPAN = 2.05  # metres; an open mesh that exceeds this in two directions is a room, or a part of one
_WELD = 2e-4  # metres
_MOST_OPEN = 0.4  # the openings' area over the surface's: 0.2 for a cube without its bottom, 0.5 for a bowl
_CHORD, _LINES, _LEAST_CHORDS = 2.5, 32, 6  # so many of the lines through a point must end on back faces so closely
_LARGEST_FURNITURE = 10.0  # square metres of surface
_DEEPEST = 0.6  # metres inside a room's furniture


class Interior:
    """Tells which points are inside a mesh. `cast(origins, directions, reach)` gives distances and faces of hits."""

    def __init__(self, vertices: Floats, faces: Ints, cast: Any) -> None:
        import igl

        self._cast, self._solids, self._room_normals = cast, None, None
        reach = min(_WELD, 0.05 * np.median(np.linalg.norm(vertices[faces[:, 0]] - vertices[faces[:, 1]], axis=1)))
        self._nudge = reach + 1e-6  # rays start this far off a welded face, so as to clear the given one
        vertices, kept, original = _welded(vertices, faces, reach)
        if not len(kept):
            return
        kept, piece = igl.bfs_orient(kept)
        normals = area_vectors(vertices, kept)
        areas = np.linalg.norm(normals, axis=1)
        heights = np.einsum("ij,ij->i", normals, vertices[kept[:, 0]] - vertices.mean(0))
        volumes, closed = np.bincount(piece, heights) / 3, _closed(kept, piece)
        signs, solid = np.where(volumes < 0, -1, 1), closed.copy()
        roomy = closed & (np.abs(volumes) > np.maximum(_ROOM_VOLUME, _ROOM_VOLUME_PER_AREA * np.bincount(piece, areas)))
        shells = {number: vertices[kept[piece == number]].reshape(-1, 3) for number in np.flatnonzero(roomy)}
        shells = {number: own for number, own in shells.items() if _extents(own)[0] > _ROOM_LEAST_SIDE}
        for number in shells:
            signs[number], solid[number] = -signs[number], False
        for outer, inner in _thick_walls(shells, np.abs(volumes)):
            signs[outer], solid[[outer, inner]] = -signs[outer], True
        is_room = (closed & ~solid).any()
        if not closed.all():
            is_room |= (is_large := spans_a_room(vertices))
            ahead, behind = self._openness(vertices, kept, piece, normals, closed, is_large)
            signs[~closed] = np.where(ahead < behind, -1, 1)[~closed]
            if not is_large:
                solid |= _nearly_closed(normals * signs[piece, None], piece, ~closed & (ahead + behind > 0))
        if solid.any():
            outward = np.where(signs[piece, None] < 0, kept[:, ::-1], kept)[solid[piece]]
            self._solids = igl.FastWindingNumberBVH()
            self._solids.init(vertices, outward)
        if is_room:
            units = (normals * (signs[piece] / np.maximum(areas, 1e-30))[:, None]).astype(np.float32)
            self._room_normals = np.vstack([units, np.zeros((1, 3), np.float32)])[original]

    def contains(self, points: Floats, closest: Floats, faces: Ints) -> Bools:
        """(N,) for (N, 3) points, given the closest point of the surface to each, and its face."""
        inside = self.in_solids(points)
        if self._room_normals is not None:
            away = points - closest
            distances = np.linalg.norm(away, axis=1)
            in_front = np.einsum("ij,ij->i", away, self._room_normals[faces]) > 0.9 * distances
            doubtful = np.flatnonzero(~inside & ~in_front & (distances < _DEEPEST))
            inside[doubtful] = self._between_back_faces(points[doubtful], away[doubtful], self._room_normals)
        return inside

    def in_solids(self, points: Floats) -> Bools:
        """(N,) for (N, 3) points, without the furniture that is a part of a room's surface. This is far quicker."""
        if self._solids is None or not len(points):
            return np.zeros(len(points), bool)
        return self._solids.winding_number(points) > 0.51  # right behind any sheet it is 0.5

    def _between_back_faces(self, points: Floats, away: Floats, normals: Floats) -> Bools:
        chords, backs, fronts = np.zeros((3, len(points)), int)
        active = np.arange(len(points))
        for number, line in enumerate(_lines()):
            if number in (_LINES // 4, _LINES // 2):  # the lines so far are spread evenly too
                active = active[chords[active] >= number // (_LINES // 4)]
            elif number > 1:
                active = active[(backs[active] >= fronts[active]) | (fronts[active] < 3)]
            rows, length = active, np.zeros(len(active))
            for end in (line, -line):  # first away from the nearest face, where most lines fail
                directions = np.where(away[rows] @ line < 0, -1.0, 1.0)[:, None] * end
                distances, faces = self._cast(points[rows], directions, _CHORD)
                is_back = (faces >= 0) & (np.einsum("ij,ij->i", normals[faces], directions) > 0)
                backs[rows] += is_back
                fronts[rows] += (faces >= 0) & ~is_back
                rows, length = rows[is_back], (length + distances)[is_back]
            chords[rows] += length <= _CHORD
        return (chords >= _LEAST_CHORDS) & (backs >= 4 * fronts)

    def _openness(
        self, vertices: Floats, faces: Ints, piece: Ints, normals: Floats, closed: Bools, is_room: bool
    ) -> tuple[Floats, Floats]:
        """How much air each open piece has ahead of its faces, and behind them, by rays from both sides.

        Around an object, air is where rays escape. In a room, it is where they go far and then meet the room again.
        """
        random, areas, order = np.random.default_rng(0), np.linalg.norm(normals, axis=1), piece.argsort(kind="stable")
        totals = np.bincount(piece, areas)
        least = int(np.clip(10**6 // len(totals), 2, 32))
        owners = np.repeat(np.arange(len(totals)), ~closed * (least + (4000 * totals / totals.sum()).astype(int)))
        marks = totals.cumsum()[owners] - random.random(len(owners)) * totals[owners]
        drawn = order[areas[order].cumsum().searchsorted(marks).clip(max=len(order) - 1)]
        starts = np.einsum("nk,nki->ni", random.dirichlet(np.ones(3), len(drawn)), vertices[faces[drawn]])
        up = normals[drawn] / np.maximum(areas[drawn, None], 1e-30)
        directions = up + 0.98 * _unit(random.normal(size=up.shape))
        # A piece of furniture that is nearly closed may also stand where there are no walls to meet.
        escape = _CHORD * ((totals < _LARGEST_FURNITURE) & (_openings(normals, piece) < _MOST_OPEN * totals))[owners]
        scores: list[Any] = []
        for side in (1, -1):
            distances, hit = self._cast(starts + side * self._nudge * up, side * _unit(directions), np.inf)
            scores.append(
                np.bincount(owners, np.where(hit < 0, escape, distances) if is_room else hit < 0, len(totals))
            )
        return scores[0], scores[1]


def area_vectors(vertices: Floats, faces: Ints) -> Floats:
    """(F, 3): each face's normal, as long as its area."""
    first = vertices[faces[:, 0]]
    return np.cross(vertices[faces[:, 1]] - first, vertices[faces[:, 2]] - first) / 2


def spans_a_room(vertices: Floats) -> bool:
    """Whether the points reach further in two directions than furniture does."""
    return bool(np.linalg.norm(np.ptp(vertices, axis=0)) > 2**0.5 * _ROOM_SPAN and _extents(vertices)[1] > _ROOM_SPAN)


def _extents(points: Floats) -> Floats:
    """The sides of the smallest box around the points, in ascending order."""
    from trimesh.bounds import oriented_bounds

    some = points[np.random.default_rng(0).permutation(len(points))[:500]].astype(float)
    # The jitter gives a flat or a straight set of points a hull.
    some = np.tile(some, (4, 1))[: max(len(some), 16)]
    turn = oriented_bounds(some + np.random.default_rng(0).normal(0, 1e-4, some.shape))[0][:3, :3]
    return np.sort(np.ptp(points @ turn.T, axis=0))


def _welded(vertices: Floats, faces: Ints, reach: float) -> tuple[Floats, Ints, Ints]:
    """Merged vertices, the faces without repeats and collapsed ones, and where each given face is among them, or -1."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    first, number = _unique_rows(vertices)
    pairs = KDTree(vertices[first]).query_pairs(reach, output_type="ndarray").T
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(first),) * 2)
    group = connected_components(links, directed=False)[1]
    first, faces = first[np.unique(group, return_index=True)[1]], group.astype(np.int64)[number[faces]]
    ordered = np.sort(faces, axis=1)
    whole = np.flatnonzero((ordered[:, 0] != ordered[:, 1]) & (ordered[:, 1] != ordered[:, 2]))
    original = np.full(len(faces), -1)
    kept, original[whole] = _unique_rows(ordered[whole])
    return vertices[first], faces[whole[kept]], original


def _unique_rows(rows: Array) -> tuple[Ints, Ints]:
    """The index and the inverse of `np.unique(rows, axis=0)`, which is several times slower."""
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(1)
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = is_new.cumsum() - 1
    return order[is_new], inverse


def _closed(faces: Ints, piece: Ints) -> Bools:
    """Which pieces have an even number of their own faces at each of their edges."""
    following = np.roll(faces, 1, axis=1)
    edges = np.minimum(faces, following) * (faces.max() + 1) + np.maximum(faces, following)
    pairs = np.column_stack([edges.ravel(), piece.repeat(3)])
    first, number = _unique_rows(pairs)
    return np.bincount(pairs[first, 1], np.bincount(number) % 2) == 0


def _nearly_closed(normals: Floats, piece: Ints, chosen: Bools) -> Bools:
    """Which of the `chosen` pieces enclose a space, alone or together. A sheet, such as a seat's shell, does not."""
    areas = np.bincount(piece, np.linalg.norm(normals, axis=1))
    together = np.linalg.norm(normals[chosen[piece]].sum(0)) < _MOST_OPEN * areas[chosen].sum()
    return chosen & (together | (_openings(normals, piece) < _MOST_OPEN * areas))


def _openings(normals: Floats, piece: Ints) -> Floats:
    """The area that each piece lacks to be closed, as seen from the direction in which it is greatest."""
    return np.linalg.norm([np.bincount(piece, column) for column in normals.T], axis=0)


def _thick_walls(shells: dict[Any, Floats], volumes: Floats) -> list[tuple[int, int]]:
    """An outer and an inner shell that are the two sides of a room's walls, if there are such."""
    if len(shells) < 2:
        return []
    outer, inner = sorted(shells, key=lambda number: -volumes[number])[:2]
    within = (shells[outer].min(0) < shells[inner].min(0)).all() and (shells[inner].max(0) < shells[outer].max(0)).all()
    return [(outer, inner)] if within and volumes[inner] > volumes[outer] / 3 else []


def _lines() -> Floats:
    """Directions over a half sphere, of which any first few are spread evenly too. None lies along an axis."""
    share, turn = ((0.1 + np.arange(_LINES) * step) % 1 for step in (0.7548776662, 0.5698402910))
    flat = np.sqrt(1 - share**2) * np.exp(2j * np.pi * turn)
    return np.column_stack([flat.real, flat.imag, share])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
