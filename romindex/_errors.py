"""The package's own error and warning."""


class IndexFileError(ValueError):
    """A file is not a sound index: it is truncated, altered, foreign, or from a newer release."""

    __module__ = "romindex"


class RecallWarning(UserWarning):
    """A recall target cannot be met. The message says what was reached and what would help."""

    __module__ = "romindex"
