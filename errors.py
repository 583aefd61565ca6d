"""The one exception that users of the package need to catch."""


class VlhsaError(Exception):
    """A fault that the user can mend. The message names the file and the cause."""
