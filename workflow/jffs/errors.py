"""The failures that users see as a message and not as a traceback."""


class InputError(ValueError):
    """Bad input (exit 2). The message names the file or key, the cause and the remedy."""


class ProgramMissing(InputError):
    """An engine's program is not installed here. The message says how to install it."""


class RunError(RuntimeError):
    """The run failed (exit 1)."""


class TrajectoryLost(RunError):
    """The dynamics broke down, for example by losing atoms. The engine can be launched again."""
