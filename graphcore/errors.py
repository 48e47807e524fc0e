"""The errors that are the user's to mend. Their messages give the cause and the cure."""


class GraphcoreError(Exception):
    """The work could not be done."""


class InputError(GraphcoreError, ValueError):
    """The input or an option cannot be used as given."""
