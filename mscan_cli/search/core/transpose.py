"""A transposed copy, several times as fast as NumPy's. Every trial of a sweep needs one."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mscan_cli.support.arrays import Array
from mscan_cli.support.compiled import kernel

_SIDE, _BAND = 8, 64


@kernel
def transpose_into(values: Array, start: int, stop: int, flipped: Array) -> None:
    """Fill rows ``start`` to ``stop`` of ``flipped``. Both arrays are C-contiguous."""
    bottom, right = len(values) // _SIDE * _SIDE, stop - (stop - start) % _SIDE
    for top in range(0, bottom, _BAND):
        for j in range(start, right, _SIDE):
            for i in range(top, min(top + _BAND, bottom), _SIDE):
                _transpose_tile(values, flipped, i, j)
    for j in range(start, stop):
        for i in range(bottom if j < right else 0, len(values)):
            flipped[j, i] = values[i, j]


@intrinsic  # type: ignore[untyped-decorator]
def _transpose_tile(typing: Any, values: Any, flipped: Any, i: Any, j: Any) -> Any:
    """Move the 8 × 8 tile at (i, j) through vector registers, which LLVM does not do for a plain loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_value_type(values.dtype), _SIDE)

        def line_at(which: int, row: Any, column: Any, offset: int) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            place = [builder.add(row, row.type(offset)), column]
            pointer = cgutils.get_item_pointer(context, builder, signature.args[which], array, place)
            return builder.bitcast(pointer, vector.as_pointer())

        lines = [builder.load(line_at(0, arguments[2], arguments[3], k), align=1) for k in range(_SIDE)]
        halves = [[first + k // 2 + k % 2 * _SIDE for k in range(_SIDE)] for first in (0, _SIDE // 2)]
        orders = [ir.Constant(ir.VectorType(ir.IntType(32), _SIDE), half) for half in halves]
        for _ in range(3):  # three perfect shuffles transpose 2³ lines
            lines = [builder.shuffle_vector(lines[k], lines[k + 4], order) for k in range(4) for order in orders]
        for k, line in enumerate(lines):
            builder.store(line, line_at(1, arguments[3], arguments[2], k), align=1)

    return types.void(values, flipped, types.intp, types.intp), generate
