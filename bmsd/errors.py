"""Errors that a user reads. The message names the cause and, where there is one, the fix."""


class BmsdError(Exception):
    """Refused or failed."""

    exit_status = 1


class InputError(BmsdError):
    """Bad usage, settings or input."""

    exit_status = 2
