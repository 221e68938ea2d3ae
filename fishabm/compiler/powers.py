"""Makes a power of two whole numbers a float. numba's is whole, so that 2**-1 is 0 and 10**19 is negative."""

import operator
from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import impl_ret_borrowed
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic


@intrinsic
def _real_base(context: Any, base: Any, exponent: Any) -> Any:
    """Return the base of a power: as a float if it and the exponent are whole, and otherwise as it is."""
    is_whole = all(isinstance(kind, types.Integer | types.Boolean) for kind in (base, exponent))
    wanted = types.float64 if is_whole else base

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(target, builder, wanted, target.cast(builder, values[0], base, wanted))

    return wanted(base, exponent), generate


def _is_power(value: Any) -> bool:
    is_binary = isinstance(value, ir.Expr) and value.op in ("binop", "inplace_binop")
    return is_binary and value.fn in (operator.pow, operator.ipow)


@register_pass(mutates_CFG=False, analysis_only=False)
class _RealBases(FunctionPass):
    """Rewrites each `a ** b` as `_real_base(a, b) ** b`."""

    _name = "fishabm_real_bases"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in list(block.find_insts(ir.Assign)):
                power = statement.value
                if _is_power(power):
                    function, base = (block.scope.make_temp(power.loc) for _ in range(2))
                    call = ir.Expr.call(function, (power.lhs, power.rhs), (), power.loc)
                    for target, value in ((function, ir.Global("base", _real_base, power.loc)), (base, call)):
                        block.body.insert(block.body.index(statement), ir.Assign(value, target, power.loc))
                        state.func_ir._definitions[target.name] = [value]
                    power.lhs = base
        return True


class WithRealPowers(CompilerBase):
    """A `pipeline_class` for `numba.njit`."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_RealBases, InlineClosureLikes)
        pipeline.finalize()
        return [pipeline]
