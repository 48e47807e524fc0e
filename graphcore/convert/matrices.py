"""Read and check dense matrices: a batch of adjacency matrices, or the similarity matrix of `pmfg`."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.convert.recognize import TEXT, is_missing, is_sparse
from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.support.arrays import Array


def rows_of_matrices(matrices: Any, options: GraphOptions) -> pa.Table:
    """Convert adjacency matrices of the shape (graphs, n, n) to a table with a whole graph in each row.

    Unless the options ask for arcs, each matrix must be symmetric or triangular, and each edge is listed once.
    """
    is_edge = _as_booleans(matrices)
    count, size, _ = is_edge.shape
    graph, src, dst = np.unravel_index(np.flatnonzero(is_edge), is_edge.shape)
    if not options.arc_option:
        is_single = ~is_edge[graph, dst, src]
        if is_single.any():
            has_upper, has_lower = (np.bincount(graph[half], minlength=count) > 0 for half in (src < dst, src > dst))
            if len(odd := np.flatnonzero(is_single & (has_upper & has_lower)[graph])):
                raise InputError(
                    f"matrix {graph[odd[0]]} is neither symmetric nor triangular: the entry ({src[odd[0]]}, "
                    f"{dst[odd[0]]}) is 1, but its mirror is 0. Pass numpy.maximum(array, array.swapaxes(1, 2)) if one "
                    "entry makes an edge, or numpy.minimum if it takes both. For arcs, pass analyze directed=True"
                )
        is_listed = is_single | (src <= dst)
        graph, src, dst = graph[is_listed], src[is_listed], dst[is_listed]
    offsets = np.searchsorted(graph, np.arange(count + 1))
    src, dst = (pa.LargeListArray.from_arrays(offsets, ends) for ends in (src, dst))
    return pa.table({"graph_id": np.arange(count), "src": src, "dst": dst, "num_nodes": np.full(count, size)})


def _as_booleans(matrices: Any) -> Array:
    """Return a batch of adjacency matrices as NumPy's booleans. Any entry other than 0 and 1 raises `InputError`."""
    try:
        values = np.asarray(matrices.astype(float).filled(np.nan) if np.ma.is_masked(matrices) else matrices)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"NumPy cannot read the matrices: {error}") from None
    if values.dtype == bool:
        return values
    if values.shape[1] == 2:
        raise InputError(
            "each 2 by 2 array could be an adjacency matrix or two edges: "
            "pass matrices as booleans, as in array > 0.5, or edges as array.tolist()"
        )
    is_one, is_known = values == 1, values == 0
    is_known |= is_one
    if not is_known.all():
        place = tuple(map(int, np.unravel_index(is_known.argmin(), values.shape)))
        cure = "compare them with a threshold, as in array > 0.5 for probabilities, or array > 0 for logits and counts"
        raise InputError(
            f"the adjacency matrices have entries other than 0 and 1, such as {values.item(place)!r} at {place}: "
            + ("fill in the missing ones" if is_missing(values.item(place)) else cure)
        )
    return np.asarray(is_one)


def symmetric_matrix(matrix: Any) -> tuple[Array, Sequence[Hashable]]:
    """Check a user's similarity matrix, and return it as an array of numbers, with the labels of its rows.

    The matrix must be square, and symmetric up to rounding. The diagonal is only used to recognise a matrix of
    distances, which has zeros there and larger values elsewhere, and raises `InputError`.
    """
    if is_sparse(matrix):
        raise InputError("the matrix is sparse: pass matrix.toarray(), or its entries to planar_subgraph")
    try:
        values = np.asarray(np.ma.filled(matrix.astype(float), np.nan) if np.ma.isMaskedArray(matrix) else matrix)
    except ValueError:
        raise InputError("the matrix must be square, but its rows differ in length: fill them up") from None
    if values.ndim != 2 or len(values) != values.shape[1]:
        raise InputError(
            f"the matrix must be square, but this {type(matrix).__name__} has the shape {values.shape}: "
            "pass the similarity of each two series, as frame.corr() or numpy.corrcoef give it"
        )
    labels = _labels(matrix, len(values))
    is_pair = ~np.eye(len(values), dtype=bool)

    def refuse(is_wrong: Array, fault: str) -> None:
        """Raise `InputError` for the first entry off the diagonal at which `is_wrong` is true, if there is one.

        `fault` is the message's template. It gets the entry's labels and value, and then those of the mirrored entry.
        """
        if (is_wrong & is_pair).any():
            row, column = np.argwhere(is_wrong & is_pair)[0]
            entry, mirror = (labels[row], labels[column]), (labels[column], labels[row])
            raise InputError(fault.format(entry, values.item(row, column), mirror, values.item(column, row)))

    if values.dtype.kind not in "biuf":
        numbers = np.frompyfunc(_as_number, 1, 1)(values)
        refuse(np.isin(numbers, np.array([None])), "the entry {} of the matrix is {!r}: pass real numbers")
        values = numbers.astype(float)
    refuse(np.isnan(values), "the entry {} of the matrix is NaN: drop that series, or fill the entry in")
    differs = values != values.T
    if values.dtype.kind == "f" and differs.any():
        rounding = np.finfo(values.dtype).eps ** 0.75 * np.abs(values[np.isfinite(values) & is_pair]).max(initial=0)
        differs[differs] = ~np.isclose(values[differs], values.T[differs], 0, rounding)
    refuse(
        differs,
        "the matrix is not symmetric: the entry {} is {}, but {} is {}. Pass (matrix + matrix.T) / 2 if both count",
    )
    # The diagonal of distances is zero. If it is the square root of a rounded zero, it may be tiny or NaN.
    diagonal = values.diagonal()[~np.isnan(values.diagonal())].astype(float)
    is_zero = len(values) > 1 and len(diagonal) and np.abs(diagonal).max() <= 1e-6
    if is_zero and values[is_pair].min() > diagonal.max(initial=0):
        raise InputError(
            "the matrix looks like distances, with a zero diagonal below all else, but the greatest entries are kept: "
            "pass its negative to keep the nearest pairs or, if these are similarities, fill the diagonal with NaN"
        )
    return values, labels


def _as_number(value: Any) -> float | None:
    """Return a real number as a float, a missing value as NaN, and anything else as None."""
    if is_missing(value):
        return np.nan
    return (
        None if isinstance(value, TEXT) or np.iscomplexobj(value) or not hasattr(value, "__float__") else float(value)
    )


def _labels(matrix: Any, size: int) -> list[Hashable]:
    """Return the labels of a matrix's rows and columns: a frame's column names, or else 0 to `size - 1`.

    Raises `InputError` if a label repeats, or if a pandas frame's index differs from its column names. The default
    index 0, 1, ... may differ, unless the column names are those same numbers in another order.
    """
    positions = list(range(size))
    columns = list(getattr(matrix, "column_names", getattr(matrix, "columns", positions)))
    if len(set(columns)) < size:
        raise InputError(f"the matrix has the label {Counter(columns).most_common()[0][0]!r} twice: rename one")
    rows = list(matrix.index) if hasattr(matrix, "iloc") else columns
    if rows != positions or set(rows) == set(columns):
        for place in positions:
            if rows[place] != columns[place]:
                raise InputError(
                    f"row {place} of the matrix is {rows[place]!r}, but column {place} is {columns[place]!r}: "
                    "give both the same labels in the same order, as frame.loc[frame.columns] does"
                )
    return columns
