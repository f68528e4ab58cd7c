"""The user's own cache, which outlasts commands. Whatever is wrong with it only costs time.

An entry is one checksummed file, which appears whole or not at all, and is named by all that its
content depends on.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from jffs.scratch import Scratch

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_MOST_ENTRIES = 1000  # In a part with limited room, whose files are all looked at.


def cache_folders(part: str = "", create: bool = False) -> Iterator[Path]:
    """The usable cache folders, or a `part` of each, best first."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for name in (
        os.environ.get("JFFS_CACHE_DIR") or os.path.join(home, "jffs"),
        os.path.join(os.environ.get("TMPDIR") or "/tmp", f"jffs-cache-{os.getuid()}"),
    ):
        folders = Path(name), Path(name, part)
        try:
            # An entry may be code that will be run, so it must not be another user's.
            for folder in folders:
                if create:
                    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                if folder.stat().st_uid != os.getuid():
                    raise PermissionError
        except OSError:
            continue
        yield folders[-1]


def recall(name: str, part: str = "") -> bytes | None:
    """The content of an entry, if there is a sound one."""
    for folder in cache_folders(part):
        with contextlib.suppress(OSError):
            entry = (folder / name).read_bytes()
            checksum, content = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                with contextlib.suppress(OSError):
                    os.utime(folder / name)
                return content
    return None


def remember(name: str, content: bytes, part: str = "", room: int | None = None) -> None:
    """Store an entry. The longest unused then go, until the `part` has at most `room` bytes."""
    entry = hashlib.sha256(content).digest() + content
    if room is not None and len(entry) > room:
        return
    for folder in cache_folders(part, create=True):
        with contextlib.suppress(OSError), Scratch(folder) as scratch:
            (scratch / name).write_bytes(entry)
            (scratch / name).replace(folder / name)
            if room is not None:
                _trim(folder, room)
            return


def _trim(folder: Path, room: int) -> None:
    entries, left = [], room
    for path in folder.glob("*.bin"):
        # Another command may be trimming too.
        with contextlib.suppress(FileNotFoundError):
            entries.append((path.stat(), path))
    for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        if (left := left - max(facts.st_size, room // _MOST_ENTRIES)) < 0:
            path.unlink(missing_ok=True)
