"""Refuse string ids that look the same but differ, as by Unicode form or spaces, and ids that are words for null."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.batch import EdgeBatch
from graphcore.edges.fast_arrays import buffers_of
from graphcore.edges.id_types import is_text, shown
from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.support.arrays import Array

# What programs write for a null. NA is not among these, since it is also Namibia.
NULL_WORDS = ("", "NULL", "null", "None", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>", "\\N")
ENDS_NULL_WORD = np.isin(np.arange(256), [ord(word[-1]) for word in NULL_WORDS if word])
INVISIBLE = r"[\x{ad}\x{200b}\x{200e}\x{200f}\x{2060}\x{feff}]"
MOST_ODD_IDS = 1 << 20  # the most graph ids from `odd_ids` that are compared at once


def odd_ids(ids: pa.Array) -> pa.Array:
    """Return the distinct string ids that are not ASCII, or that begin or end with a space or a control character.

    If two different ids look the same when printed, at least one of them is such a string.
    """
    found = [pa.array([], pa.large_string())]
    for strings in filter(len, _strings_in(ids)):
        starts, data = buffers_of(strings)
        # As signed bytes, spaces, control characters and non-ASCII bytes are all at most 32. Most ids have none.
        least = data[starts[0] : starts[-1]].view(np.int8).min(initial=127)
        if least <= ord(" "):
            is_odd = np.minimum(data.take(starts[:-1], mode="clip"), data.take(starts[1:] - 1, mode="clip")) <= ord(" ")
            if least < 0:
                is_odd |= ~np.asarray(pc.string_is_ascii(strings), bool)
            found.append(strings.filter(is_odd))
    return pa.concat_arrays(found).unique()


def _strings_in(ids: pa.Array) -> list[pa.Array]:
    """Return the ids if they are strings or, for a key of several columns, those of its columns that are strings."""
    parts = ids.flatten() if pa.types.is_struct(ids.type) else [ids]
    return [part.cast(pa.large_string()) for part in parts if is_text(part.type)]


def _cleaned(strings: pa.Array) -> pa.Array:
    """Remove invisible characters and surrounding white space, and normalise the Unicode form."""
    return pc.utf8_normalize(pc.utf8_trim_whitespace(pc.replace_substring_regex(strings, INVISIBLE, "")), "NFD")


def _with_their_clean_forms(odd: pa.Array, all_ids: Iterable[pa.Array]) -> pa.Array:
    """Return the strings `odd`, plus each ASCII id in `all_ids` that looks the same as one of them.

    `odd` comes from `odd_ids`. An id looks the same as a string if it equals that string after trimming, removal of
    invisible characters and Unicode normalisation.
    """
    clean = _cleaned(odd)
    clean = clean.filter(pc.string_is_ascii(clean))
    parts = (part for ids in all_ids for part in _strings_in(ids)) if len(clean) else ()
    return pa.concat_arrays([odd, *(part.filter(pc.is_in(part, clean)).unique() for part in parts)]).unique()


def _clashes(strings: pa.Array, **groups: object) -> pa.Table:
    """Find the sets of strings that differ, but become equal once they are trimmed and Unicode-normalised.

    Each keyword in `groups` is a further column with a value for each string, such as its graph. Only strings that
    agree in those columns are compared. The result has a row for each set, with two members in `id_min` and `id_max`.
    """
    table = pa.table({**groups, "clean": _cleaned(strings), "id": strings})
    sets = table.group_by([*groups, "clean"], use_threads=False).aggregate([("id", "min"), ("id", "max")])
    return sets.filter(pc.not_equal(sets["id_min"], sets["id_max"]))


def _refuse(role: str, clashes: pa.Table, options: GraphOptions) -> None:
    """Raise `InputError` naming two different ids that look the same, unless the table `clashes` is empty.

    `clashes` comes from `_clashes`. `role` says in the message what the ids are, such as "graph ids".
    """
    if len(clashes):
        [row] = clashes.sort_by("id_min")[:1].to_pylist()
        raise InputError(
            f"{row['id_min']!a} and {row['id_max']!a}, two {role}, differ only by Unicode form, or by spaces or marks "
            f"that cannot be seen: spell them alike or, if they are two, add {options.switched('text_ids')}"
        )


def _null_words_among(strings: pa.Array) -> Array:
    """Return the positions of the strings that are words for null, such as NULL or the empty string.

    Quick tests on the raw bytes rule out most strings before any is hashed.
    """
    starts, data = buffers_of(strings)
    text = data[starts[0] : starts[-1]].tobytes()
    may_be = starts[1:] == starts[:-1]
    if any(letter in text for letter in b"Nla"):  # Every null word but "" has one of these letters.
        may_be |= ENDS_NULL_WORD.take(data.take(starts[1:] - 1))
    places = np.flatnonzero(may_be)
    return np.extract(pc.is_in(strings.take(places), pa.array(NULL_WORDS, strings.type)), places)


def refuse_null_words(batch: EdgeBatch, options: GraphOptions) -> None:
    """Raise `InputError` if a graph id or a vertex id is a word for null, such as "NULL", unless `text_ids` is set.

    If such a word were read as a vertex, it would connect all the rows in which it stands for a missing end.
    """
    if options.text_ids:
        return
    found = [strings.take(_null_words_among(strings)) for strings in _strings_in(batch.graph_ids)]
    for labels in [] if batch.vertices.labels is None else _strings_in(batch.vertices.labels):
        # A real null leaves an empty label that no row uses. If that explains every match, the rows need no search.
        num_nulls = (batch.declared_vertices.sum() + 2 * batch.declarations.sum()) * batch.vertices.is_one_for_each_end
        places = _null_words_among(labels)
        if len(places) not in (0, num_nulls) or any(labels.take(places).unique().to_pylist()):
            found += [labels.take(places[np.isin(places, codes)]) for codes in (batch.src, batch.dst)]
    if words := [repr(strings[0].as_py()) for strings in found if len(strings)]:
        raise InputError(
            f"the id {words[0]} looks like a null: make it one, as the command's --null {words[0]} does; "
            f"or add {options.switched('text_ids')} if it is an id"
        )


def refuse_lookalike_graphs(all_ids: Callable[[], Iterable[pa.Array]], options: GraphOptions) -> None:
    """Raise `InputError` if two graph ids differ only by Unicode form, outer spaces or invisible characters.

    The option `text_ids` turns the check off. Each call of `all_ids` must yield all the graph ids, as several arrays.
    """
    if options.text_ids:
        return
    odd = pa.array([], pa.large_string())
    for ids in all_ids():
        odd = pa.concat_arrays([odd, odd_ids(ids)])[:MOST_ODD_IDS]
    if len(odd):
        _refuse("graph ids", _clashes(_with_their_clean_forms(odd.unique(), all_ids())), options)


def refuse_lookalike_vertices(batch: EdgeBatch, options: GraphOptions) -> None:
    """Raise `InputError` if two vertex ids of one graph differ, but look the same when printed.

    Such ids differ only by Unicode form, outer spaces or invisible characters. The option `text_ids` turns the check
    off.
    """
    labels = batch.vertices.labels
    if options.text_ids or labels is None or not len(odd := odd_ids(labels)):
        return
    candidates = _with_their_clean_forms(odd, [labels])
    if len(clashes := _clashes(candidates)):
        suspects = candidates.filter(pc.is_in(_cleaned(candidates), clashes["clean"].combine_chunks()))
        codes = np.concatenate([batch.src, batch.dst])
        ends = np.flatnonzero(np.asarray(pc.is_in(labels, suspects), bool)[codes])
        graphs = np.searchsorted(batch.offsets, ends % len(batch.src), side="right") - 1
        if len(clashes := _clashes(labels.take(codes[ends]), graph=graphs)):
            first = pc.min(clashes["graph"]).as_py()
            role = f"vertices of graph {shown(batch.graph_ids[first])}"
            _refuse(role, clashes.filter(pc.equal(clashes["graph"], first)), options)
