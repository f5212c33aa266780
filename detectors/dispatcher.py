"""numba's dispatcher, made to compile a tree of calls once.

On its own, numba optimises every function together with all that it calls, turns that into machine
code, and does so again for each constant that is passed to it. A loop with five levels of helpers
is then compiled five times over. Here a function that compiled code calls is only lowered to LLVM's
IR. The function that Python calls is optimised as a whole, and it alone is cached.
A kernel cannot call itself.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import compiler, event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.typing import make_concrete_template

Types = tuple[types.Type, ...]

KERNELS: set[str] = set()  # the names of all that are defined
_observers: list[Callable[[str], None]] = []


@contextmanager
def on_compile(observer: Callable[[str], None]) -> Iterator[None]:
    """Pass it the name of each kernel that is about to be compiled, not loaded from the cache."""
    _observers.append(observer)
    try:
        yield
    finally:
        _observers.remove(observer)


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: event.Event) -> None:
        if isinstance(kernel := compiling.data["dispatcher"], KernelDispatcher):
            kernel.announce()

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelDispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        as_njit = {"nopython": True, "boundscheck": None}
        super().__init__(function, {}, {**as_njit, "no_cfunc_wrapper": True, **options})
        self._callees: dict[Types, compiler.CompileResult] = {}
        self._full_name = f"{function.__module__}.{function.__name__}"
        KERNELS.add(self._full_name)

    def announce(self) -> None:
        for observer in _observers:
            observer(self._full_name)

    def get_call_template(self, args: Types, kws: dict[str, types.Type]) -> tuple[object, ...]:
        """numba asks this when it finds a call from compiled code."""
        parameters, args = self._compiler.fold_argument_types(args, kws)
        args = tuple(map(types.unliteral, args))
        if args not in self._callees:
            self._callees[args] = self._lower(args)
        name, signatures = self.py_func.__name__, [self._callees[args].signature]
        return make_concrete_template(name, name, signatures), parameters, args, {}

    def get_overload(self, args: Types) -> object:
        """The key under which `_lower` has registered the callee."""
        return self._callees[tuple(args)].fndesc

    def _lower(self, args: Types) -> compiler.CompileResult:
        self.announce()
        flags, context = compiler.Flags(), self.targetctx
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _LinkOnlyLibrary(context.codegen(), self.py_func.__qualname__)
        result = compiler.compile_extra(
            self.typingctx, context, self.py_func, args, None, flags, {}, library
        )
        context.insert_user_function(result.fndesc, result.fndesc, [library])
        return result
