"""All use of Numba's private interfaces. `support` lists them, and says whether they may be used."""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from fastress._kernels.runtime import store

_INTERLEAVE = 2
_WORD = ir.IntType(64)
_TASK = ir.FunctionType(_WORD, [_WORD] * 3)


class _KernelCache:
    """Stands in for Numba's cache, which misses edits to callees and fails where it cannot write."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        if payload := store.find(store.kernel_name(self._function, signature), context.codegen().magic_tuple()):
            return CompileResult._rebuild(context, *pickle.loads(payload))
        store.note_compile(self._function)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not result.library.has_dynamic_globals:
            name = store.kernel_name(self._function, signature)
            store.keep(name, result.codegen.magic_tuple(), dumps(result._reduce()))

    def flush(self) -> None:
        """Nothing goes stale: a changed kernel has another file name."""


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    dispatcher._cache = _KernelCache(function)


def without_reference_counts(wanted: bool) -> dict[str, bool]:
    """Options that leave out the counting of references to arrays, which is atomic and bloats the code."""
    return {"_nrt": not wanted}


def _interleave_loops(module: ir.Module) -> None:
    """Mark each jump back to the head of a loop with LLVM's hint."""
    hint = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(_INTERLEAVE)])
    seen = set()

    def visit(block: ir.Block, ancestors: tuple[ir.Block, ...]) -> None:
        seen.add(block)
        for target in block.terminator.operands:
            if any(target is earlier for earlier in (*ancestors, block)):
                loop = ir.MDValue(module, [], str(len(module.metadata)))
                loop.operands = (loop, hint)
                block.terminator.set_metadata("llvm.loop", loop)
            elif isinstance(target, ir.Block) and target not in seen:
                visit(target, (*ancestors, block))

    for function in module.functions:
        if function.blocks:
            visit(function.blocks[0], ())


@cache
def link_only(interleaved: bool) -> dict[str, Any]:
    """Options for a function that only other kernels call.

    Numba optimises and assembles a function, then does both again inside each caller, and in their callers. With
    these options that happens once, in the outermost kernel, and only an `inline` function is copied into
    its callers.
    """
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Library(JITCodeLibrary):
        def add_ir_module(self, module: ir.Module) -> None:
            if interleaved:
                _interleave_loops(module)
            for function in module.functions:
                own = function.blocks and function.name.startswith("_ZN8fastress")
                if own and "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            context = self.state.targetctx = self.state.targetctx.subtarget()
            # The dispatcher wants a distinct built-in to file the result under. It is never called.
            context.get_executable = lambda *_: [].copy
            self.state.library = Library(context.codegen(), "callee")

    return {"pipeline_class": Pipeline}


def ignore_literals(dispatcher: Any) -> None:
    """Numba compiles a callee once more for each constant argument that it is called with. Once is enough."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)


def native_address(dispatcher: Any, signature: tuple[Any, ...]) -> int:
    """Compile, and return the address of the machine code."""
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(context: Any, builder: Any, address: Any, returns: Any, types: Any, values: Any) -> Any:
    """Call a function that Numba compiled. Gives its status and its result."""
    function = builder.inttoptr(address, context.call_conv.get_function_type(returns, types).as_pointer())
    return context.call_conv.call_function(builder, function, returns, types, values)


@intrinsic
def call_native(typing_context: Any, address: Any, words: Any) -> Any:
    """Call a compiled function of integers. Gives its result, or -1 if it raised."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], index) for index in range(len(words))]
        status, result = _call(context, builder, args[0], numba.int64, tuple(words), values)
        return builder.select(status.is_ok, result, _WORD(-1))

    return numba.int64(address, words), generate


@intrinsic
def with_task(typing_context: Any, block: Any, arguments: Any) -> Any:
    """The addresses of a task for `run_task`, and of a frame on the caller's stack with all that it needs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        frame = builder.alloca(ir.LiteralStructType([_WORD, args[1].type]))
        contents = builder.insert_value(ir.Constant(frame.allocated_type, None), args[0], 0)
        builder.store(builder.insert_value(contents, args[1], 1), frame)

        task = ir.Function(builder.module, _TASK, builder.module.get_unique_name("task"))
        task.linkage = "internal"
        body, (place, first, last) = ir.IRBuilder(task.append_basic_block()), task.args
        held = body.load(body.inttoptr(place, frame.type), typ=frame.allocated_type)
        values = [first, last, *(body.extract_value(held, [1, index]) for index in range(len(arguments)))]
        types = (numba.int64, numba.int64, *arguments)
        status, _ = _call(context, body, body.extract_value(held, 0), numba.types.none, types, values)
        body.ret(body.select(status.is_ok, body.sub(last, first), _WORD(0)))
        return context.make_tuple(builder, signature.return_type, [builder.ptrtoint(at, _WORD) for at in (task, frame)])

    return numba.types.UniTuple(numba.int64, 2)(block, arguments), generate


@intrinsic
def run_task(typing_context: Any, task: Any, frame: Any, first: Any, last: Any) -> Any:
    """Run the block on items first to last - 1. Gives their number, or zero if it raised."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], _TASK.as_pointer()), args[1:])

    return numba.int64(*(numba.int64,) * 4), generate


@intrinsic
def take(typing_context: Any, counter: Any, amount: Any) -> Any:
    """Add to counter[0] atomically, and give what it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            "add", context.make_array(counter)(context, builder, args[0]).data, args[1], "monotonic"
        )

    return numba.int64(counter, numba.int64), generate
