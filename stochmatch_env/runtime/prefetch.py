"""A hint for kernels that jump about in arrays too large for the cache."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from stochmatch_env.runtime.compiled import instruction

AHEAD = 16  # so many turns of a loop take about as long as a read from memory


def _emit_prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        word = ir.IntType(32)
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch", [address.type], ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        )
        for_reading, keep_near, is_data = word(0), word(3), word(1)
        builder.call(hint, [address, for_reading, keep_near, is_data])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@instruction(_emit_prefetch)
def prefetch(array: np.ndarray, row: int) -> None:
    """Start loading that row. It changes nothing, and no row is out of range for it."""
