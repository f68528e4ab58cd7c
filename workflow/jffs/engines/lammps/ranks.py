"""LAMMPS in processes of its own, under `mpiexec`: starting them, asking them, and ending them."""

import contextlib
import os
import shlex
import shutil
import socket
import subprocess
import sys
import weakref
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, cast

from jffs.engine import available_cores
from jffs.engines.lammps.instance import LAUNCHER, SITE_VARIABLE, build_prefix, open_lammps
from jffs.engines.lammps.keys import Parallel
from jffs.engines.lammps.rank import SOCKET
from jffs.engines.lammps.session import LammpsError
from jffs.errors import InputError, RunError
from jffs.scratch import Scratch

MPIEXEC_VARIABLE = "JFFS_MPIEXEC"
"""The command that starts ranks, with any options. `-n` and the program are added to it."""
# Several shards share a job's cores, so no launcher may bind its ranks to the first of them.
# The job has counted those cores, and Open MPI would count the node's own.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "I_MPI_PIN": "0",
}
SHOWN_LINES = 12
PATIENCE = 10
"""The seconds that `mpiexec` gets to tidy up."""


def check_build(keys: Parallel) -> None:
    """Raise `InputError` for what this LAMMPS cannot do. It starts no rank."""
    with contextlib.closing(open_lammps()) as lmp:
        remedy = f"Use the one from `pip install 'lammps[mpi]'`, or another in {SITE_VARIABLE}."
        if keys.ranks > 1 and not lmp.has_mpi_support:
            raise InputError(f"system.ranks: this LAMMPS was built without MPI. {remedy}")
        for key, package in keys.packages().items():
            if not lmp.has_package(package):
                raise InputError(f"system.{key}: this LAMMPS lacks the {package} package. {remedy}")
    _mpiexec(keys.ranks)


def _mpiexec(ranks: int) -> list[str]:
    """A launcher works only with its own MPI, and pip and conda install the two together."""
    if ranks == 1:
        return []
    if given := shlex.split(os.environ.get(MPIEXEC_VARIABLE, "")):
        program = shutil.which(given[0])
    else:
        program = shutil.which("mpiexec", path=build_prefix() / "bin") or shutil.which("mpiexec")
    if not program:
        raise InputError(
            f"system.ranks: there is no `{(given or ['mpiexec'])[0]}`. Load the MPI that LAMMPS "
            f"was built with, or set {MPIEXEC_VARIABLE} to its launcher."
        )
    return [os.path.abspath(program), *given[1:], "-n", str(ranks)]


class Ranks:
    """The processes of one instance, all on this machine. They sleep between requests."""

    def __init__(self, keys: Parallel) -> None:
        if keys.cores > (cores := available_cores()):
            raise InputError(
                f"system.ranks and system.threads need {keys.cores} cores, but this process may "
                f"use {cores}. Lower them, or give it more."
            )
        launcher, self._scratch = _mpiexec(keys.ranks), Scratch()
        self._lines: list[Connection] = []
        with socket.socket(socket.AF_UNIX) as door:
            # A socket's whole path may be too long for its address.
            with contextlib.chdir(self._scratch.path):
                door.bind(SOCKET)
            door.listen(keys.ranks)
            process = self._start(launcher, keys.threads)
            self._end = weakref.finalize(self, _end, process, self._lines, os.getpid())
            while len(self._lines) < keys.ranks:
                if wait([door], 0.2):
                    self._lines.append(Connection(door.accept()[0].detach()))
                elif process.poll() is not None:
                    raise self._crash()
        try:
            places = self.ask("open", keys.options())
        except LammpsError:
            said = self._last_words()
            raise InputError(f"system.lammps_options: LAMMPS refuses them.{said}") from None
        if any(size != keys.ranks for _, size in places):
            self._end()
            raise InputError(
                f"system.ranks: {launcher[0]} is not of the MPI that LAMMPS was built with, so "
                f"each rank ran alone. Set {MPIEXEC_VARIABLE} to that MPI's launcher."
            )
        self._lines[:] = [line for _, line in sorted(zip(places, self._lines, strict=True))]
        self.ask("tidy")

    def _start(self, launcher: list[str], threads: int) -> subprocess.Popen[bytes]:
        folder = self._scratch.path
        # Under conda, the ranks must see nothing else of the environment that jffs is in.
        (folder / "jffs").symlink_to(Path(__file__).resolve().parents[2])
        paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
        # With the scheduler's variables in sight, a launcher would ask it for tasks.
        kept = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(LAUNCHER) or name.startswith(("OMPI_MCA", "OMPI_ALLOW"))
        }
        own = {"OMP_NUM_THREADS": str(threads), "PYTHONPATH": os.pathsep.join(paths)}
        if site := os.environ.get(SITE_VARIABLE):
            own[SITE_VARIABLE] = os.path.abspath(site)
        with (folder / "output").open("wb") as output:
            return subprocess.Popen(
                [*launcher, sys.executable, "-m", "jffs.engines.lammps.rank"],
                cwd=folder,
                env=_UNBOUND | kept | own,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def ask(self, method: str, *arguments: Any, folder: str = "") -> list[Any]:
        """What a method of `Rank` returns on each, in their order. They first move to `folder`."""
        if not self._end.alive:
            raise LammpsError("its ranks have ended, after an earlier error")
        answers, failure, whole = {}, None, False
        try:
            for line in self._lines:
                line.send((folder, method, arguments))
            while waiting := [line for line in self._lines if line not in answers]:
                for line in cast(list[Connection], wait(waiting)):
                    answers[line], error, alone = line.recv()
                    if alone:
                        raise error
                    failure = failure or error
            whole = True
        except (EOFError, ConnectionError) as error:
            # As an error of the machine, it has a cluster try the job again.
            raise self._crash() from ConnectionError(error)
        finally:
            if not whole:
                self._end()
        if failure:
            raise failure
        return [answers[line] for line in self._lines]

    def close(self) -> None:
        if self._end.alive:
            with contextlib.suppress(OSError):
                for line in self._lines:
                    line.send(None)
                for line in self._lines:
                    line.poll(PATIENCE)
        self._end()
        self._scratch.remove()

    def _crash(self) -> RunError:
        said = self._last_words()
        return RunError(f"a rank of LAMMPS crashed, was killed, or did not start.{said}")

    def _last_words(self) -> str:
        self._end()
        said = (self._scratch.path / "output").read_text(errors="replace").splitlines()
        return "".join(f"\n    {line}" for line in [*filter(str.strip, said)][-SHOWN_LINES:])


def _end(process: subprocess.Popen[bytes], lines: list[Connection], owner: int) -> None:
    for line in lines:
        line.close()
    # A forked child that ends must leave its parent's ranks.
    if os.getpid() == owner:
        try:
            process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
