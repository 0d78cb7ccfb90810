"""The failures that a user can act on. Each is shown as its message alone and sets the exit status."""


class GridhedgeError(Exception):
    """A run failed for the reason given."""

    exit_status = 1
    #: A file for the user to inspect, by name and content. It is saved with the results.
    evidence: tuple[str, bytes] | None = None


class InputError(GridhedgeError):
    """The input or the options must be mended."""

    exit_status = 2
