"""The program that each rank runs: one `Session`, which does as the job's process asks."""

import contextlib
import os
import select
import socket
import threading
from multiprocessing.connection import Connection
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.instance import open_rank, unlink_shared_memory
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors

SOCKET = "socket"
"""In the folder that the ranks start in."""


class Rank(Session):
    """One rank's part of an instance. Which atoms it has changes as they move."""

    def __init__(self) -> None:
        pass

    def open(self, options: list[str]) -> tuple[int, int]:
        """Returns this rank's number, and how many there are."""
        try:
            self.lmp = open_rank(options)
        except RuntimeError as error:
            raise LammpsError(str(error)) from None
        return self.lmp.extract_setting("world_rank"), self.lmp.extract_setting("world_size")

    def tidy(self) -> None:
        unlink_shared_memory()

    def own(self, extract: str, *arguments: Any) -> tuple[NDArray[Any], NDArray[Any]] | None:
        """The IDs of its atoms, and their rows of an array. None if it has no atom."""
        # Even then it takes part, as a compute may need all ranks.
        values = getattr(self.lmp.numpy, extract)(*arguments)
        ids = self._ids()
        return (ids, values[: len(ids)]) if len(ids) else None

    def take(self, name: str, ids: NDArray[Any], values: NDArray[Any]) -> None:
        """Write its own atoms' `values`, from those of all."""
        if len(own := self._ids()):
            array = self.lmp.numpy.extract_atom(name)[: len(own)]
            array[:] = values[np.searchsorted(ids, own)].reshape(array.shape)

    def _ids(self) -> NDArray[Any]:
        count = self.lmp.extract_setting("nlocal")
        return self.lmp.numpy.extract_atom("id")[:count] if count else np.empty(0)


def _end_with(job: Connection) -> None:
    """However the job ends, its socket closes. A rank may then be in the middle of a long run."""
    poll = select.poll()
    poll.register(job.fileno(), select.POLLHUP)
    poll.poll()
    os._exit(1)


def main() -> None:
    line = socket.socket(socket.AF_UNIX)
    line.connect(SOCKET)
    job, rank = Connection(line.detach()), Rank()
    threading.Thread(target=_end_with, args=(job,), daemon=True).start()
    while request := job.recv():
        folder, name, arguments = request
        try:
            if folder:
                os.chdir(folder)
            with lammps_errors():
                job.send((attrgetter(name)(rank)(*arguments), None, False))
        except Exception as error:
            # After an error of one rank alone, the others wait for it for ever.
            alone = not isinstance(error, LammpsError) or _is_abort(error)
            job.send((None, error, alone))
    rank.lmp.finalize()


def _is_abort(error: BaseException) -> bool:
    return type(error.__context__).__name__ == "MPIAbortException"


if __name__ == "__main__":
    with contextlib.suppress(EOFError, ConnectionError):
        main()
