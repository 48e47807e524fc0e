"""The errors that are the user's to mend. Their messages give the cause and the cure."""


class GraphcoreError(Exception):
    """The work could not be done. The base of all our errors.

    >>> issubclass(InputError, GraphcoreError)
    True
    """


class InputError(GraphcoreError, ValueError):
    """The input or an option cannot be used as given.

    >>> import graphcore
    >>> graphcore.blocks([(1, 2)], method="guess")
    Traceback (most recent call last):
    graphcore.errors.InputError: method must be 'hopcroft-tarjan' or 'gabow', not 'guess'
    """
