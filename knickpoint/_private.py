"""Holds the package `app` under a name of our own, `knickpoint._private.app`.

A caller's project often has an `app` too, imported before or after us, so the library must neither
look that name up nor take it. Swapping `sys.modules` for the length of a call would not be safe
beside other threads.
"""

import builtins
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

__path__ = [str(Path(__file__).parents[1])]


def _import(
    name: str,
    globals: Mapping[str, object] | None = None,
    locals: Mapping[str, object] | None = None,
    fromlist: Sequence[str] = (),
    level: int = 0,
) -> ModuleType:
    if level or name.partition(".")[0] != "app":
        return builtins.__import__(name, globals, locals, fromlist, level)
    module = builtins.__import__(f"{__name__}.{name}", globals, locals, fromlist)
    return module if fromlist else sys.modules[f"{__name__}.app"]


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        from numba.extending import is_jitted

        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)
        # A cached kernel imports its module by name, so this copy cannot share the service's.
        for kernel in filter(is_jitted, vars(module).values()):
            if kernel.py_func.__module__ == module.__name__:
                kernel.py_func.__qualname__ += "_private"
                kernel.enable_caching()


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{__name__}.") else None
        if spec is not None and spec.origin is not None:
            spec.loader = _Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
