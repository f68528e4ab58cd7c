"""Why a job failed, left in the run folder for whoever decides what happens next."""

import contextlib
import dataclasses
import hashlib
from pathlib import Path

from jffs.errors import InputError, RunError
from jffs.storable import from_stored, stored, to_stored
from jffs.store.files import read_json, write_json
from jffs.store.folder import RunFolder


@dataclasses.dataclass(frozen=True)
class Failure:
    cause: str = stored("cause")
    log: str = stored("log")
    """Relative to the run folder. It also tells one job's failure from another's."""
    bad_input: bool = stored("bad_input", default=False)
    passing: bool = stored("passing", default=False)
    """Whether the same job may succeed at another attempt."""

    def write(self, folder: RunFolder) -> None:
        # The disk may be what failed.
        with contextlib.suppress(OSError):
            write_json(_path(folder, self.log), to_stored(self))

    def error(self, folder: RunFolder) -> Exception:
        kind = InputError if self.bad_input else RunError
        log = folder.root / self.log
        return kind(f"{self.cause}\nThe log is {log}" if log.exists() else self.cause)


def _path(folder: RunFolder, log: str) -> Path:
    return folder.failures / hashlib.sha256(log.encode()).hexdigest()[:12]


def failure_of(folder: RunFolder, log: str) -> Failure | None:
    content = read_json(_path(folder, log))
    return from_stored(Failure, content) if content else None


def forget(folder: RunFolder, log: str) -> None:
    _path(folder, log).unlink(missing_ok=True)


def failures(folder: RunFolder) -> list[Failure]:
    """Those that would happen again come first."""
    found = (read_json(path) for path in sorted(folder.failures.glob("[!.]*")))
    return sorted((from_stored(Failure, one) for one in found if one), key=lambda one: one.passing)
