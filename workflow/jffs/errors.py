"""The failures that users see as a message and not as a traceback."""

from collections.abc import Mapping


class InputError(ValueError):
    """Bad input (exit 2). The message names the file or key, the cause and the remedy."""


class ProgramMissing(InputError):
    """An engine's program is not installed here. The message says how to install it."""


class RunError(RuntimeError):
    """The run failed (exit 1)."""


class TrajectoryLost(RunError):
    """The dynamics broke down, for example by losing atoms. The engine can be launched again."""


def raise_together(failures: Mapping[str, Exception], headline: str) -> None:
    """Raise one error for the failures of several runs, by their names, if there are any."""
    if failures:
        bad_input = all(isinstance(error, InputError) for error in failures.values())
        causes = "".join(f"\n{name}: {error}" for name, error in failures.items())
        raise (InputError if bad_input else RunError)(headline + causes)
