"""Opening LAMMPS inside this process."""

import contextlib
import ctypes
import functools
import os
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from jffs.errors import InputError

Lammps = Any
"""An instance of `lammps.lammps`, which has no type annotations."""

SITE_VARIABLE = "JFFS_LAMMPS"
"""Names the folder that holds the `lammps` Python package of a site's own build."""

# With these in sight, MPI joins the launcher's job, and aborts if a parent process holds its place.
LAUNCHER = ("PMI_", "PMIX_", "SLURM_", "OMPI_", "HYDRA_", "I_MPI_PMI", "PALS_")
# One process needs no network, no threads and none of UCX's signal handlers.
_ALONE = {
    "OMP_NUM_THREADS": "1",
    "UCX_TLS": "self",
    "UCX_HANDLE_ERRORS": "none",
    "UCX_DEBUG_SIGNO": "0",
}
_LIBC = ctypes.CDLL(None)
LOG: ContextVar[Path | None] = ContextVar("log", default=None)
"""Where new instances write their log, for the report of a crash."""


def open_lammps(variables: Mapping[str, str] = {}) -> Lammps:
    """A new, silent, serial LAMMPS instance, with these variables as `lmp -var` gives them."""
    with _alone():
        lmp = open_rank([word for pair in variables.items() for word in ("-var", *pair)])
    unlink_shared_memory()
    return lmp


def open_rank(options: list[str]) -> Lammps:
    """A new, silent instance, which all the processes that one launcher started share."""
    silent = ["-screen", "none", "-nocite", "-log", str(LOG.get() or "none")]
    try:
        module = _import_lammps()
        _preload_mpi(module)
        return module.lammps(cmdargs=[*silent, *options])
    except (ImportError, OSError, AttributeError) as error:
        remedy = (
            f"Install it with `pip install 'lammps[mpi]'`, or set {SITE_VARIABLE} to the folder "
            "that holds the `lammps` Python package of a build with a shared library."
        )
        if isinstance(error, OSError) and (build_prefix() / "conda-meta").is_dir():
            # Loading it by its path would not do: this process has the system's libstdc++ by now.
            own = shlex.quote(str(build_prefix() / "lib"))
            remedy = f"Install jffs in its conda environment, or `export LD_LIBRARY_PATH={own}`."
        raise InputError(f"LAMMPS did not load: {error}. {remedy}") from error


@functools.cache
def unlink_shared_memory() -> None:
    """Call once every rank has started. MPICH would leave a megabyte on the node for each job."""
    with contextlib.suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace")
        for name in re.findall(r"/dev/shm/mpich_shm_\w+$", maps, re.MULTILINE):
            Path(name).unlink(missing_ok=True)


def build_prefix() -> Path:
    """Where the build is installed, if its package is PREFIX/lib/pythonX/site-packages/lammps."""
    return Path(os.path.normpath(Path(_import_lammps().__path__[0]).absolute() / "../../../.."))


def announce(command: str) -> None:
    """Bring the log up to a command that may crash. LAMMPS buffers it even with `-nonbuf`."""
    if log := LOG.get():
        _LIBC.fflush(None)
        # LAMMPS's own echo of the command will overwrite this.
        with log.open("a", errors="replace") as file:
            print(command, file=file)


def shipped_potentials() -> Path:
    """The folder of potentials that LAMMPS's wheel brings. Another build may not have it."""
    return Path(_import_lammps().__path__[0], "share", "lammps", "potentials")


def _import_lammps() -> ModuleType:
    site = os.environ.get(SITE_VARIABLE)
    if site and not Path(site, "lammps", "__init__.py").is_file():
        raise ImportError(f"{SITE_VARIABLE} is {site}, which has no lammps/__init__.py")
    path = list(sys.path)
    sys.path[:0] = [site] if site else []
    try:
        import lammps
    finally:
        sys.path[:] = path
    return lammps


def _preload_mpi(module: ModuleType) -> None:
    """The wheel links to MPICH's wheel, which lies where the loader does not look."""
    if not Path(module.__path__[0]).with_name("lammps.libs").is_dir():
        return
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("mpich") or []:
            if file.name == "libmpi.so.12":
                ctypes.CDLL(str(file.locate()), ctypes.RTLD_GLOBAL)


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """The environment of a process that no MPI launcher started."""
    saved = dict(os.environ)
    for name in saved:
        if name.startswith(LAUNCHER):
            del os.environ[name]
    os.environ.update(_ALONE)
    try:
        yield
    finally:
        for name in set(os.environ) - set(saved):
            del os.environ[name]
        os.environ.update(saved)
