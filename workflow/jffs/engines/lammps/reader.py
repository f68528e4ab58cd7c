"""Feeding a user's script to LAMMPS one command at a time.

LAMMPS could read the file itself, but then nothing could stop a `run`, leave out the output
commands, or learn which fixes and files the script uses once its variables are filled in.
"""

import contextlib
import os
import re
import shutil
import tempfile
from pathlib import Path

from jffs.engines.lammps.fixes import OUTPUT, Fix
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors
from jffs.engines.lammps.syntax import Line, join, quote, read_lines, split, strip_comment
from jffs.errors import InputError
from jffs.text import decode, detect_encoding

DEEPEST_INCLUDE = 16
MOST_COMMANDS = 1_000_000

_SKIPPED = re.compile(
    r"dump(_modify)?|undump|restart|write_\w+|\w+_write|group2ndx|region2vmd|log|echo|print|info"
    r"|thermo|thermo_style|timer|processors|balance|comm_style"
)
"""Output, which parallel jobs would write over one another, and settings for many processes."""
_RUNS = re.compile(
    r"run|rerun|neb(/spin)?|prd|tad|hyper|temper(/\w+)?|dynamical_matrix|third_order"
)
_READS = re.compile(r"read_\w+|\w+_coeff|pair_style|molecule|ndx2group|create_atoms|plugin|python")
_REFUSED = {
    r"(shell|geturl)\b": "every job would do this again. Do it once yourself, and remove the line.",
    r"partition\b": "jffs runs each trajectory in one process. Remove the line.",
    r"dimension 2": "only three-dimensional systems are supported.",
    r"run_style respa": "rRESPA cannot stop and go on at any step. Use `run_style verlet`.",
    r"atom_modify .*\b(first|id no)\b": "atoms must keep their IDs and order. Remove the keyword.",
    r"group \S+ dynamic": "a stored configuration does not hold a group's members. Make it static.",
    r"region .* (move|rotate) ": "the rate needs a system that does not change in time.",
    r"pair_style (.* )?(\w?dpd|sdpd|brownian|dsmc)": "this pair style draws random numbers, which "
    "cannot be seeded anew for each trial. Use a thermostat fix.",
}


class _Quit(Exception):
    """The script ends here."""


class ScriptReader:
    """Carries out a script, from the script's own folder, and notes what it defines."""

    def __init__(self, session: Session, minimise: bool = True) -> None:
        self._session, self._lmp = session, session.lmp
        self._minimise = minimise
        self.files: dict[Path, None] = {}
        """Every file that was read, in order."""
        self.fixes: dict[str, Fix] = {}
        self.formulas: dict[str, str] = {}
        """The text of each variable that is evaluated where it is used."""
        self._dropped: set[str] = set()
        self._skip_jump = False
        self._commands = 0

    def read(self, script: Path, variables: dict[str, str]) -> None:
        for name, value in variables.items():
            try:
                self._session.command(f"variable {name} index {quote(value)}")
            except LammpsError as error:
                raise InputError(f"system.variables.{name}: {error}.") from None
        with contextlib.chdir(script.parent), contextlib.suppress(_Quit):
            self._read(script, 0)

    def _read(self, path: Path, depth: int) -> None:
        lines, position = self._load(path), 0
        while position < len(lines):
            line = lines[position]
            jump = self._carry_out(line, depth)
            position += 1
            if jump:
                if jump[0] != "SELF":
                    lines = self._load(self._script_named(jump[0], line))
                position = _find_label(lines, jump[1], line) if len(jump) > 1 else 0

    def _load(self, path: Path) -> list[Line]:
        self.files[path] = None
        return read_lines(path)

    def _carry_out(self, line: Line, depth: int) -> list[str] | None:
        """Returns the arguments of a `jump` that is to be taken."""
        self._commands += 1
        if self._commands > MOST_COMMANDS:
            raise line.error(f"the script has not ended after {MOST_COMMANDS} commands.")
        try:
            return self._dispatch(line, depth)
        except LammpsError as error:
            comma = re.search(r"(?<!\S)[-+]?\d+,\d+(?!\S)", line.text)
            hint = f" Write {comma.group()} with a decimal point." if comma else ""
            raise line.error(f"LAMMPS says: {str(error).rstrip('.')}.{hint}") from None

    def _dispatch(self, line: Line, depth: int) -> list[str] | None:
        # Before the variables are filled in: these may name some that were left out too.
        if not line.text or _SKIPPED.fullmatch(line.text.split()[0]):
            return None
        if line.text.split()[0] == "run" and "$" in line.text:
            raise _refuse_run(line)
        with lammps_errors():
            text = self._lmp.expand(line.text) if "$" in line.text else line.text
        match words := split(text):
            case [] | ["label", *_] | ["shell", "mkdir", *_]:
                pass
            case [command, *_] if _SKIPPED.fullmatch(command):
                pass
            case ["include", name]:
                if depth >= DEEPEST_INCLUDE:
                    raise line.error(f"includes nest over {DEEPEST_INCLUDE} deep. Is it a loop?")
                self._read(self._script_named(name, line), depth + 1)
            case ["if", *clauses]:
                for command in self._branch(clauses, line):
                    if jump := self._carry_out(line._replace(text=strip_comment(command)), depth):
                        return jump
            case ["jump", *target] if target:
                skip, self._skip_jump = self._skip_jump, False
                return None if skip else target
            case ["next", first, *_]:
                self._session.command(text)
                # A variable that has run out is deleted, and the loop's `jump` is not taken.
                self._skip_jump = not self._lmp.has_id("variable", first)
            case ["quit", *_]:
                raise _Quit
            case _:
                self._issue(words, text, line)
        return None

    def _issue(self, words: list[str], text: str, line: Line) -> None:
        for pattern, reason in _REFUSED.items():
            if re.match(pattern, " ".join(words)):
                raise line.error(reason)
        match words:
            case ["run", "0", *_]:
                pass
            case [command, *_] if _RUNS.fullmatch(command):
                raise _refuse_run(line)
            case ["minimize", *_] if not self._minimise:
                text = "run 0"
            case ["package", "omp", _, *rest]:
                text = join(["package", "omp", "1", *rest])
            case ["thermo_modify", *rest]:
                # Only `norm` changes what a variable such as `pe` means.
                if "norm" not in rest[:-1]:
                    return
                text = f"thermo_modify norm {rest[rest.index('norm') + 1]}"
            case ["fix", name, group, style, *arguments]:
                if OUTPUT.fullmatch(style):
                    self._dropped.add(name)
                    return
                self._dropped.discard(name)
                self.fixes[name] = Fix(name, group, style, arguments, line)
            case ["unfix" | "fix_modify", name, *_] if name in self._dropped:
                return
            case ["unfix", name]:
                self.fixes.pop(name, None)
            case ["fix_modify" | "compute_modify", name, *_]:
                # A thermostat owns the computes ID_temp and ID_press, and is replaced with them.
                owner = name if words[0] == "fix_modify" else name.rpartition("_")[0]
                if owner in self.fixes:
                    self.fixes[owner].changes.append(text)
            case ["variable", name, "equal" | "atom" | "vector", formula]:
                self.formulas[name] = formula
            case ["clear"]:
                self.fixes.clear()
        self._command_with_files(words, text)

    def _command_with_files(self, words: list[str], text: str) -> None:
        """Note the files that a command reads, and hand LAMMPS a clean copy where it needs one."""
        first = 1 if _READS.fullmatch(words[0]) else len(words)
        if words[0] == "fix" or (words[0] == "variable" and words[2:3] in (["file"], ["atomfile"])):
            first = 3
        with contextlib.ExitStack() as copies:
            for index in range(first, len(words)):
                if path := _find_file(words[index], potential=words[0].startswith("pair")):
                    self.files[path] = None
                    if _needs_decoding(path) or not words[index].isascii():
                        folder = copies.enter_context(tempfile.TemporaryDirectory(prefix="jffs-"))
                        words[index] = str(_clean_copy(path, Path(folder)))
                        text = join(words)
            self._session.command(text)

    def _branch(self, clauses: list[str], line: Line) -> list[str]:
        """The commands that an `if` chooses."""
        if clauses[1:2] != ["then"]:
            raise line.error('expected `if "condition" then "command" ...`.')
        rest = ["elif", clauses[0], *clauses[2:]]
        while rest:
            end = next((i for i in range(1, len(rest)) if rest[i] in ("elif", "else")), len(rest))
            (keyword, *body), rest = rest[:end], rest[end:]
            if keyword == "else":
                return body
            if body and self._holds(body[0]):
                return body[1:]
        return []

    def _holds(self, condition: str) -> bool:
        answer = '"variable jffs_if string {}"'
        self._session.command(
            f"if {quote(condition)} then {answer.format('yes')} else {answer.format('no')}"
        )
        return self._lmp.extract_variable("jffs_if") == "yes"

    def _script_named(self, name: str, line: Line) -> Path:
        with lammps_errors():
            path = _find_file(name) or _find_file(self._lmp.expand(name) or "")
        if path is None:
            raise line.error(
                f"there is no file {Path(name).absolute()}. Paths are relative to the main script."
            )
        return path


def _refuse_run(line: Line) -> InputError:
    return line.error(
        "jffs does the running, so the script must only set up. Remove this line. To equilibrate "
        "first, set system.equilibration_steps, or read a data file of the equilibrated system."
    )


def _find_label(lines: list[Line], label: str, jump: Line) -> int:
    for position, line in enumerate(lines):
        if line.text.split() == ["label", label]:
            return position
    raise jump.error(f"there is no `label {label}`.")


def _find_file(name: str, potential: bool = False) -> Path | None:
    folders = os.environ.get("LAMMPS_POTENTIALS", "").split(os.pathsep) if potential else []
    places = [name, *(os.path.join(folder, os.path.basename(name)) for folder in folders if folder)]
    return next((Path(place).absolute() for place in places if os.path.isfile(place)), None)


def _needs_decoding(path: Path) -> bool:
    """LAMMPS reads plain bytes with LF or CRLF. Restart files and archives are left alone."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    encoding = detect_encoding(head)
    if not head[:256].decode(encoding, errors="ignore").translate(_BLANKS).isprintable():
        return False
    marked = encoding != "utf-8-sig" or head.startswith("\ufeff".encode())
    return marked or (b"\r" in head and b"\n" not in head)


_BLANKS = str.maketrans("", "", "\t\r\n\u00a0")


def _clean_copy(path: Path, folder: Path) -> Path:
    """Under a plain name: LAMMPS drops accented letters from its commands."""
    copy = folder / re.sub(r"[^\w.]", "_", path.name, flags=re.ASCII)
    if _needs_decoding(path):
        copy.write_text(decode(path.read_bytes(), str(path)), encoding="utf-8")
    else:
        shutil.copyfile(path, copy)
    return copy
