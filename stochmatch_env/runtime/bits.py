"""Counting the bits of a 64-bit number. In a kernel, each is one instruction."""

from typing import Any

from llvmlite import ir
from numba import types

from stochmatch_env.runtime.compiled import instruction

ALL_BITS = 2**64 - 1
ZERO_IS_UNDEFINED = ir.Constant(ir.IntType(1), False)


def _emit_count_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


def _emit_leading_zeros(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ZERO_IS_UNDEFINED)

    return types.int64(types.int64), generate


def _emit_trailing_zeros(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ZERO_IS_UNDEFINED)

    return types.int64(types.int64), generate


@instruction(_emit_count_bits)
def count_bits(bits: int) -> int:
    return (int(bits) & ALL_BITS).bit_count()


@instruction(_emit_leading_zeros)
def leading_zeros(bits: int) -> int:
    return 64 - (int(bits) & ALL_BITS).bit_length()


@instruction(_emit_trailing_zeros)
def trailing_zeros(bits: int) -> int:
    lowest_bit = int(bits) & -int(bits)
    return lowest_bit.bit_length() - 1 if lowest_bit else 64
