"""Operations on one pose, written as vector instructions. Each takes flat, contiguous arrays and offsets into them.

LLVM does not vectorise a loop that exchanges joints, and numba has no control of the caches. Each Python function here
says what its operation does, and runs only when numba is switched off; in a kernel, its emitter's instructions do.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce, wraps
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from hik.arrays import Array, Floats
from hik.motion import mirror
from hik.skeleton import COMMON

WIDTH = 3 * len(COMMON)
LINE = 16  # floats in a line of the cache
RUN = 3 * LINE  # the fewest floats that are both whole points and whole lines
Frame = tuple[Any, Any, Any, Any]  # in float32: the origin's x and y, and the heading's cos and sin

_EYES = COMMON.indices("left_eyeball", "left_eye", "right_eye")
_LANES = 8  # LLVM splits these where the processor's vectors are narrower
_STARTS = [*range(0, WIDTH - _LANES, _LANES), WIDTH - _LANES]  # the last vector overlaps the one before it
_VECTOR, _INT = ir.VectorType(ir.FloatType(), _LANES), ir.IntType(32)
_Function = TypeVar("_Function", bound=Callable[..., None])


class _Call:
    """The arguments of one call in a kernel, and the instructions that are emitted for it."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        self.context, self.builder, self._types, self.values = context, builder, signature.args, values

    def address(self, argument: int, count: Any = WIDTH) -> Any:
        """Of `count` items of the array that is this argument, from the offset that is the next argument."""
        context, builder = self.context, self.builder
        array = context.make_array(self._types[argument])(context, builder, self.values[argument])
        offset = self.index(argument + 1)
        if context.enable_boundscheck and count is not None:
            beyond = builder.add(array.nitems, offset.type(1))
            for end in (offset, builder.add(offset, offset.type(count) if isinstance(count, int) else count)):
                cgutils.do_boundscheck(context, builder, end, beyond, 0)
        return builder.gep(array.data, [offset])

    def index(self, argument: int) -> Any:
        return self.context.cast(self.builder, self.values[argument], self._types[argument], types.intp)

    def itemsize(self, argument: int) -> int:
        return self.context.get_abi_sizeof(self.context.get_data_type(self._types[argument].dtype))

    def load(self, address: Any, start: int) -> Any:
        return self.builder.load(self._vector_at(address, start), align=4)

    def store(self, vector: Any, address: Any, start: int) -> None:
        self.builder.store(vector, self._vector_at(address, start), align=4)

    def stream(self, vector: Any, address: Any, start: int) -> None:
        store = self.builder.store(vector, self._vector_at(address, start), align=4 * _LANES)
        store.set_metadata("nontemporal", self.builder.module.add_metadata([_INT(1)]))

    def repeated(self, values: Sequence[Any], start: int = 0) -> Any:
        """The part from `start` of `values` repeated without end."""
        vector = _VECTOR(ir.Undefined)
        for lane in range(_LANES):
            value = values[(start + lane) % len(values)]
            value = _VECTOR.element(value) if isinstance(value, float) else value
            vector = self.builder.insert_element(vector, value, _INT(lane))
        return vector

    def merged(self, vector: Any, other: Any, taken: Mapping[int, int]) -> Any:
        """`vector`, with each lane in `taken` from that lane of `other`."""
        mask = [_LANES + taken[lane] if lane in taken else lane for lane in range(_LANES)]
        return self.builder.shuffle_vector(vector, other, ir.VectorType(_INT, _LANES)(mask))

    def picked(self, address: Any, wanted: Mapping[int, int], width: int) -> Any:
        """Some of `width` values, by lane. Loads are placed so that values arrive in their lanes, which is cheapest."""
        loads: dict[int, dict[int, int]] = {}
        for lane, value in wanted.items():
            start = min(max(value - lane, 0), width - _LANES)
            loads.setdefault(start, {})[lane] = value - start
        vector = _VECTOR(None)
        for start, taken in loads.items():
            vector = self.merged(vector, self.load(address, start), taken)
        return vector

    def _vector_at(self, address: Any, start: int) -> Any:
        return self.builder.bitcast(self.builder.gep(address, [_INT(start)]), _VECTOR.as_pointer())


def _emitted_by(emit: Callable[[_Call], None]) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        @wraps(function)
        def typer(*arguments: Any) -> Any:
            arrays = (argument for argument in arguments if isinstance(argument, types.Array))
            return types.none if all(array.layout == "C" for array in arrays) else None

        def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
            emit(_Call(context, builder, signature, values))
            return context.get_dummy_value()

        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def _turned(
    call: _Call, source: Any, start: int, order: Sequence[int], mirrored: bool = False, count: int = _LANES
) -> Any:
    """`count` values from `start` of the points that stand in this `order` at `source`, moved into the call's frame."""
    build, width = call.builder, 3 * len(order)
    x0, y0, cos, sin = cgutils.unpack_tuple(build, call.values[4])
    places = {lane: divmod(start + lane, 3) for lane in range(count)}
    own = call.picked(source, {lane: 3 * order[point] + axis for lane, (point, axis) in places.items()}, width)
    flat = {lane: 3 * order[point] + 1 - axis for lane, (point, axis) in places.items() if axis < 2}
    along = build.fmul(build.fsub(own, call.repeated([x0, y0, 0.0], start)), call.repeated([cos]))
    across = build.fsub(call.picked(source, flat, width), call.repeated([y0, x0, 0.0], start))
    turned = build.fadd(along, build.fmul(across, call.repeated([sin, build.fneg(sin), 0.0], start)))
    if mirrored:
        turned = build.fmul(turned, call.repeated([-1.0, 1.0, 1.0], start))
    return call.merged(own, turned, {lane: lane for lane in flat})


def _emit_turn(call: _Call) -> None:
    source, target = call.address(0), call.address(2)
    for start in _STARTS:
        call.store(_turned(call, source, start, range(len(COMMON))), target, start)


def _emit_turn_and_mirror(call: _Call) -> None:
    """The eyeball comes first and stays in registers: it is a long chain, and reading back a store would stall it."""
    source, target, first = call.address(0), call.address(2), 3 * _EYES[0]
    ball = _reflected(call, *(_turned(call, source, 3 * joint, COMMON.mirror, True, 3) for joint in _EYES))
    for start in _STARTS:
        own = {first + axis - start: axis for axis in range(3) if 0 <= first + axis - start < _LANES}
        call.store(call.merged(_turned(call, source, start, COMMON.mirror, True), ball, own), target, start)


def _reflected(call: _Call, *vectors: Any) -> Any:
    """The point in the first three lanes of a vector, reflected in the plane between two more."""
    build, point = call.builder, ir.VectorType(ir.FloatType(), 4)

    def lanes(vector: Any, chosen: list[int]) -> Any:
        return build.shuffle_vector(vector, vector, ir.VectorType(_INT, len(chosen))(chosen))

    def dot(first: Any, second: Any) -> Any:
        terms = build.fmul(first, second)
        return reduce(build.fadd, [point([0.0] * 4), *(lanes(terms, [lane] * 4) for lane in range(3))])

    ball, left, right = (lanes(vector, [0, 1, 2, 2]) for vector in vectors)
    root = cgutils.get_or_insert_function(build.module, ir.FunctionType(point, [point]), "llvm.sqrt.v4f32")
    across, least = build.fsub(left, right), point([1e-12] * 4)
    length = build.call(root, [dot(across, across)])
    across = build.fdiv(across, build.select(build.fcmp_ordered("<", length, least), least, length))
    off = dot(build.fsub(ball, build.fmul(build.fadd(left, right), point([0.5] * 4))), across)
    return lanes(build.fsub(ball, build.fmul(build.fadd(off, off), across)), [0, 1, 2, 3] * 2)


def _points_in(frame: Frame, values: Floats) -> Floats:
    (x0, y0, cos, sin), (x, y, z) = frame, values.reshape(-1, 3).T
    x, y = x - x0, y - y0
    return np.column_stack([cos * x + sin * y, cos * y - sin * x, z]).ravel()


@_emitted_by(_emit_turn)
def turn(source: Floats, start: int, target: Floats, at: int, frame: Frame) -> None:
    """Move a pose into a frame."""
    target[at : at + WIDTH] = _points_in(frame, source[start : start + WIDTH])


@_emitted_by(_emit_turn_and_mirror)
def turn_and_mirror(source: Floats, start: int, target: Floats, at: int, frame: Frame) -> None:
    """`turn`, and then `motion.mirror`."""
    target[at : at + WIDTH] = mirror(_points_in(frame, source[start : start + WIDTH]).reshape(-1, 3)).ravel()


def _emit_turn_and_stream(call: _Call) -> None:
    source, target = call.address(0, RUN), call.address(2, RUN)
    for start in range(0, RUN, _LANES):
        call.stream(_turned(call, source, start, range(RUN // 3)), target, start)


@_emitted_by(_emit_turn_and_stream)
def turn_and_stream(source: Floats, start: int, target: Floats, at: int, frame: Frame) -> None:
    """`turn` and `stream` at once, for `RUN` floats."""
    target[at : at + RUN] = _points_in(frame, source[start : start + RUN])


def _emit_blend(call: _Call) -> None:
    build, source, target = call.builder, call.address(0, 2 * WIDTH), call.address(2)
    for start in _STARTS:
        before, after = call.load(source, start), call.load(source, start + WIDTH)
        way = build.fmul(call.repeated([call.values[4]]), build.fsub(after, before))
        call.store(build.fadd(before, way), target, start)


@_emitted_by(_emit_blend)
def blend(source: Floats, start: int, target: Floats, at: int, weight: np.float32) -> None:
    """The pose that lies `weight` of the way from one to the next."""
    before, after = source[start : start + 2 * WIDTH].reshape(2, -1)
    target[at : at + WIDTH] = before + weight * (after - before)


def _emit_add_both(call: _Call) -> None:
    build, first, second, target = call.builder, call.address(0), call.address(2), call.address(4)
    sums = []
    for start in _STARTS:
        both = build.fadd(call.load(first, start), call.load(second, start))
        sums.append(build.fadd(call.load(target, start), build.fmul(call.repeated([call.values[6]]), both)))
    for start, vector in zip(_STARTS, sums):  # only now, since two vectors overlap
        call.store(vector, target, start)


@_emitted_by(_emit_add_both)
def add_both(first: Floats, i: int, second: Floats, k: int, target: Floats, at: int, scale: np.float32) -> None:
    """Add `scale` times the sum of two stretches to a pose."""
    target[at : at + WIDTH] += scale * (first[i : i + WIDTH] + second[k : k + WIDTH])


def _emit_clear(call: _Call) -> None:
    target = call.address(0)
    for start in _STARTS:
        call.store(call.repeated([call.values[2], 0.0, 0.0], start), target, start)


@_emitted_by(_emit_clear)
def clear(target: Floats, at: int, x: np.float32) -> None:
    """Put every joint of a pose at (x, 0, 0)."""
    target[at : at + WIDTH].reshape(-1, 3)[:] = x, 0, 0


def _emit_copy(call: _Call) -> None:
    count = call.index(4)
    cgutils.raw_memcpy(call.builder, call.address(2, count), call.address(0, count), count, call.itemsize(0))


@_emitted_by(_emit_copy)
def copy(source: Array, start: int, target: Array, at: int, count: int) -> None:
    """Copy `count` items between stretches of one type that do not overlap."""
    target[at : at + count] = source[start : start + count]


def _emit_stream(call: _Call) -> None:
    source, target = call.address(0, LINE), call.address(2, LINE)
    for start in range(0, LINE, _LANES):
        call.stream(call.load(source, start), target, start)


@_emitted_by(_emit_stream)
def stream(source: Floats, start: int, target: Floats, at: int) -> None:
    """Copy floats to an aligned line, past the caches. Other threads see them after a `fence`."""
    target[at : at + LINE] = source[start : start + LINE]


@_emitted_by(lambda call: call.builder.fence("seq_cst"))
def fence() -> None:
    """Wait until all that was written has arrived."""


def _emit_prefetch(call: _Call) -> None:
    address = call.builder.bitcast(call.address(0, None), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(call.builder.module, kind, "llvm.prefetch.p0")
    call.builder.call(function, [address, _INT(0), _INT(0), _INT(1)])  # to read, only once, as data


@_emitted_by(_emit_prefetch)
def prefetch(source: Array, start: int) -> None:
    """Ask for the cache line of an item. Nothing is read, so it may lie outside the array."""
