"""How kernels are compiled, and how their machine code is kept between processes.

numba's own cache does not notice a change in a helper module, fails on a damaged file or a full
disk, and has an index on which jobs race. So they use `jffs.cache`.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from jffs.cache import recall, remember

# Kernels allocate nothing, so they need no reference counts (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. Only compiled code can call it."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A cached entry point, for Python to call."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(f"{function.__module__}.{function.__qualname__}")
    return dispatcher


def typed(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
    """A `kernel` for arguments of just these types and layouts, which its calls no longer check.

    Finding the types of nested tuples would take a twentieth of a step.
    """
    return dispatcher.compile(tuple(map(numba.typeof, arguments)))


@functools.cache
def _sources() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class KernelCache(NullCache):
    """The entries of one kernel, behind the interface that numba's dispatcher calls."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sources = _sources()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (numba.__version__, llvmlite.__version__, sys.version_info[:2])
        key = repr((self._sources, versions, codegen.magic_tuple(), str(signature)))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            if payload := recall(self._file_name(sig, target_context.codegen())):
                # numba would load all its registries here, which only compiling needs.
                rtsys.initialize(target_context)
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        remember(self._file_name(sig, cres.codegen), serialize.dumps(cres._reduce()))
