"""Bring CSV text into the form that Arrow's parser needs: whole records, quoted as in RFC 4180, of one width.

Arrow checks no quotes. It reads on after a closing one, and takes the rest of a file for a value that is left open.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.support.arrays import Array
from pipeline.read.formats.text_files import MAX_LINE_BYTES, Lines

NEWLINE, QUOTE, SPACE = b'\n" '
DOUBLED = rb'(?:[^"]++|"")*+'
# Spark doubles a backslash and R does not, so a record with two in a row has no certain reading.
ESCAPED = rb'(?:[^"\\]++|\\[^\\])*+'


class Block(NamedTuple):
    data: bytes
    first_line: int
    next_line: int
    is_cut: bool  # the file ends here, without a line end
    stop: int | None  # as in `Lines`; None also if a quoted value goes on beyond those lines


def matches_whole(data: bytes, pattern: str) -> bool:
    """Tell whether all the data matches. Arrow is faster than `re` and frees the GIL, but cannot say how far it got."""
    return bool(pc.match_substring_regex(pa.scalar(data), rf"\A(?:{pattern})\z").as_py())


class _Style:
    """One way to write quotes. A field is `inside` between quotes, with or without padding, or else `bare`."""

    def __init__(self, delimiter: bytes, inside: bytes, quote: bytes, bare: bytes) -> None:
        padding = b"" if delimiter == b" " else b" *"
        field = b'(?:%s"(%s)"%s|(%s))' % (padding, inside, padding, bare)
        self.delimiter, self.quote = delimiter, quote
        self.fields = re.compile(field + b"[%s\n]" % delimiter)
        self.record = re.compile(b"(?:%s[%s])*%s\n" % (field, delimiter, field))

    def rewritten(self, record: bytes) -> bytes:
        values = (bare or inside.replace(self.quote, b'"') for inside, bare in self.fields.findall(record))
        return self.delimiter.join(b'"%s"' % value.replace(b'"', b'""') if value else b"" for value in values) + b"\n"


class Quoting:
    """Makes quotes standard. A record is read in the first style that fits it, so it depends on no other record."""

    def __init__(self, delimiter: bytes) -> None:
        without_quotes = b'[^"%s\n]*+' % delimiter
        with_quotes = rb'(?:(?! *")|"[^"%s\n]*(?<!\\)"(?=[^"]))(?:(?!\\")[^%s\n])*+' % (delimiter, delimiter)
        quoted = b'[^"\n]*+(?<![^%s\n])"%s' % (delimiter, DOUBLED)
        closed = b'(?:%s"(?=[%s\n]))*+' % (quoted, delimiter)
        self._standard = re.compile(b'(?:%s[^"\n]*+\n)*+' % closed)
        self._all_standard = r'(?:(?:"(?:[^"]|"")*"|[^"{0}\n]*)[{0}\n])*'.format(delimiter.decode())
        self._unfinished = re.compile(closed + quoted + rb"\Z")
        self._others = [
            _Style(delimiter, DOUBLED, b'""', without_quotes),
            _Style(delimiter, ESCAPED, b'\\"', without_quotes),  # Spark and R
            _Style(delimiter, DOUBLED, b'""', with_quotes),  # 5" pipe
        ]

    def standardize(self, data: bytes, may_go_on: bool) -> tuple[bytes, bytes]:
        """Return the whole records with which these lines begin, in standard quotes, and the bytes that are left."""
        if b'"' not in data or matches_whole(data, self._all_standard):
            return data, b""
        records, end = [], 0
        while standard := self._standard.match(data, end):
            records.append(standard[0])
            end = standard.end()
            if may_go_on and self._unfinished.match(data, end):
                break
            for style in self._others:
                if record := style.record.match(data, end):
                    records.append(style.rewritten(record[0]))
                    end = record.end()
                    break
            else:
                break
        return b"".join(records), data[end:]


def record_blocks(lines: Iterable[Lines], delimiter: bytes, path: str, line: int) -> Iterator[Block]:
    """Turn blocks of lines into blocks of whole records. `line` is the number of the first line."""
    quoting, rest = Quoting(delimiter), b""
    for data, stop in itertools.chain((block for block in lines if block.data), [Lines(b"", None)]):
        is_cut = bool(data) and not data.endswith(b"\n")
        may_go_on = bool(data) and len(rest) + len(data) <= MAX_LINE_BYTES
        records, rest = quoting.standardize(rest + data + (b"\n" if is_cut else b""), may_go_on)
        next_line = line + int(np.count_nonzero(np.frombuffer(records, np.uint8) == NEWLINE))
        if records:
            yield Block(records, line, next_line, is_cut, None if rest else stop)
        line = next_line
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest:
        raise InputError(
            f"{path}, line {line}: a quote is never closed, or closed within a value: mend it, or write the file "
            "again with quotes doubled (in Spark, escape='\"'); or, if they quote nothing, add --quote none"
        )


class Evened(NamedTuple):
    data: bytes
    num_fields: Array  # how many fields each record had; 0 if it is blank
    has_more: Array  # whether it had a value beyond the width


def even_out(records: bytes, delimiter: bytes, width: int, kept: int) -> Evened:
    """Cut or pad each record to `kept` fields. If spaces give more than `width` fields, a run of them counts as one."""
    data = np.frombuffer(records, np.uint8)
    ends, gaps, field = _fields(data, delimiter)
    if delimiter == b" ":
        too_long = np.repeat(field[ends] >= width, np.diff(ends, prepend=-1))
        follows_gap = np.append(True, gaps[:-1])
        follows_gap[ends[:-1] + 1] = True
        data = data[~(gaps & follows_gap & too_long)]
        ends, gaps, field = _fields(data, delimiter)
    starts = np.append(0, ends[:-1] + 1)
    is_value = ~gaps & (data > SPACE) & (data != QUOTE)
    num_fields = (field[ends] + 1) * np.logical_or.reduceat(is_value, starts)
    has_more = np.logical_or.reduceat(is_value & (field >= width), starts)
    copies = (field < kept).astype(np.intp)
    copies[ends] = 1 + np.maximum(kept - 1 - field[ends], 0)  # a line feed's copies become the padding
    data = data.copy()
    data[ends] = ord(delimiter)
    data = np.repeat(data, copies)
    data[np.cumsum(copies)[ends] - 1] = NEWLINE
    return Evened(data.tobytes(), num_fields, has_more)


def _fields(data: Array, delimiter: bytes) -> tuple[Array, Array, Array]:
    """Return where the records end, which bytes are delimiters, and the field that each byte is in or begins."""
    outside = ~np.logical_xor.accumulate(data == QUOTE)
    ends = np.flatnonzero((data == NEWLINE) & outside)
    gaps = (data == ord(delimiter)) & outside
    field = np.cumsum(gaps, dtype=np.int32)
    return ends, gaps, field - np.repeat(np.append(0, field[ends[:-1]]), np.diff(ends, prepend=-1))
