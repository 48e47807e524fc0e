"""A symmetric matrix of numbers, from an array, a list of lists or a labelled frame."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from graphcore.convert.pairs import is_missing
from graphcore.convert.recognize import TEXT, is_sparse
from graphcore.errors import InputError
from graphcore.support.arrays import Array


def symmetric_matrix(matrix: Any) -> tuple[Array, Sequence[Hashable]]:
    """Return the entries, and the labels of the rows. An entry may differ from its mirror image by rounding.

    The diagonal may hold anything. It only serves to tell distances from similarities.
    """
    if is_sparse(matrix):
        raise InputError("the matrix is sparse: pass matrix.toarray(), or its entries to planar_subgraph")
    values, labels = _entries(matrix)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"the matrix must be square, but this {type(matrix).__name__} has the shape {values.shape}: "
            "pass the similarity of each two series, as frame.corr() or numpy.corrcoef give it"
        )
    labels = range(len(values)) if labels is None else labels
    _require_same_labels(labels, getattr(matrix, "index", None) if hasattr(matrix, "iloc") else None)

    def entry(row: int, column: int) -> str:
        return f"({labels[row]!r}, {labels[column]!r})"

    if values.dtype.kind not in "biuf":
        numbers = np.full(values.shape, np.nan)
        for (row, column), value in np.ndenumerate(values):
            if not isinstance(value, TEXT) and hasattr(value, "__float__") and not np.iscomplexobj(value):
                numbers[row, column] = np.nan if is_missing(value) else float(value)
            elif row != column and not is_missing(value):
                raise InputError(f"the entry {entry(row, column)} of the matrix is {value!r}: pass real numbers")
        values = numbers
    is_pair = ~np.eye(len(values), dtype=bool)
    for row, column in np.argwhere(np.isnan(values) & is_pair)[:1]:
        raise InputError(f"the entry {entry(row, column)} of the matrix is NaN: drop that series, or fill the entry in")
    rows, columns = np.nonzero((values != values.T) & is_pair)
    rounding = np.finfo(values.dtype).eps ** 0.75 if values.dtype.kind == "f" else 0
    scale = np.abs(values[np.isfinite(values) & is_pair]).max(initial=0) if rounding and len(rows) else 0
    is_close = np.isclose(values[rows, columns], values[columns, rows], 0, rounding * scale)
    for row, column in zip(rows[~is_close][:1], columns[~is_close][:1], strict=True):
        raise InputError(
            f"the matrix is not symmetric: the entry {entry(row, column)} is {values[row, column]}, "
            f"but {entry(column, row)} is {values[column, row]}. Pass (matrix + matrix.T) / 2 if both count"
        )
    if _are_distances(values, is_pair):
        raise InputError(
            "the matrix looks like distances, with a zero diagonal below all else, but the greatest entries are kept: "
            "pass its negative to keep the nearest pairs or, if these are similarities, fill the diagonal with NaN"
        )
    return values, labels


def _are_distances(values: Array, is_pair: Array) -> bool:
    """Check for a zero diagonal below positive entries. The square root of a rounded zero may be tiny, or NaN."""
    diagonal = values.diagonal()[~np.isnan(values.diagonal())].astype(float)
    if not len(diagonal) or len(values) < 2 or np.abs(diagonal).max() > 1e-6:
        return False
    return bool(values[is_pair].min() > max(diagonal.max(), 0))


def _entries(matrix: Any) -> tuple[Array, Sequence[Hashable] | None]:
    labels = getattr(matrix, "column_names", getattr(matrix, "columns", None))
    if np.ma.isMaskedArray(matrix):
        matrix = np.ma.filled(matrix.astype(float), np.nan)
    try:
        return np.asarray(matrix), None if labels is None else list(labels)
    except ValueError:
        raise InputError("the matrix must be square, but its rows differ in length: fill them up") from None


def _require_same_labels(columns: Sequence[Hashable], rows: Any) -> None:
    """Check a frame's labels. Rows that are merely numbered, beside named columns, go by their positions."""
    if len(set(columns)) < len(columns):
        twice = next(label for place, label in enumerate(columns) if label in columns[:place])
        raise InputError(f"the matrix has the label {twice!r} twice: rename one")
    if rows is None or (list(rows) == list(range(len(rows))) and set(rows) != set(columns)):
        return
    for place, (row, column) in enumerate(zip(rows, columns, strict=True)):
        if row != column:
            raise InputError(
                f"row {place} of the matrix is {row!r}, but column {place} is {column!r}: "
                "give both the same labels in the same order, as frame.loc[frame.columns] does"
            )
