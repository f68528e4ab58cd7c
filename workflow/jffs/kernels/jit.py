"""How kernels are compiled, and the cache that keeps their machine code between processes.

numba's own cache does not notice a change in a helper module, fails on a damaged file or a full
disk, and has an index on which jobs race. Here an entry is one checksummed file, named by all
that its code depends on, and anything wrong with it only costs a compilation.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from jffs.scratch import Scratch

# Kernels allocate nothing, so they need no reference counts (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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


def cache_folders(create: bool = False) -> Iterator[Path]:
    """The usable cache folders, best first."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for name in (
        os.environ.get("JFFS_CACHE_DIR") or os.path.join(home, "jffs"),
        os.path.join(os.environ.get("TMPDIR") or "/tmp", f"jffs-cache-{os.getuid()}"),
    ):
        folder = Path(name)
        try:
            if create:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # An entry is code that will be run, so it must not be another user's.
            mine = folder.stat().st_uid == os.getuid()
        except OSError:
            continue
        if mine:
            yield folder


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
        name = self._file_name(sig, target_context.codegen())
        for folder in cache_folders():
            with contextlib.suppress(Exception):
                entry = (folder / name).read_bytes()
                checksum, payload = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    # numba would load all its registries here, which only compiling needs.
                    rtsys.initialize(target_context)
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        payload = serialize.dumps(cres._reduce())
        for folder in cache_folders(create=True):
            with contextlib.suppress(OSError), Scratch(folder) as scratch:
                draft = scratch / "draft"
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(folder / self._file_name(sig, cres.codegen))
                return
