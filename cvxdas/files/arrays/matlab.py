"""MATLAB files up to v7, through SciPy. It unpacks a variable whole, so the size comes first."""

import itertools
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, BinaryIO

import numpy as np

from cvxdas.files.arrays.variable import MATLAB_NUMBERS, Cells, Node, Record, Variable
from cvxdas.files.source import MAX_STACK_ENTRIES, MEGABYTE, check_entries, parsing, peek

MAX_CONTAINER_BYTES = 250 * MEGABYTE

_MATLAB_COMPRESSED = 15
_BLOCK = 4096
# The classes by their codes, from 1. An opaque one, such as a string or a table, gives its name.
_CLASSES = ["cell", "struct", "object", "char", "sparse", "double", "single"]
_CLASSES += [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")] + ["function"]
_OPAQUE, _LOGICAL = 17, 0x200
# A complex double, with its indices in a sparse matrix.
_BYTES_PER_ENTRY = 24
_USE_HDF5 = "save it with -v7.3, which is read in parts"


def is_matlab(head: bytes) -> bool:
    """Whether a file that opens with these bytes is of version 4 to 7."""
    return head[124:128] in (b"\0\1IM", b"\1\0MI") or _is_version_4(head)


def _is_version_4(head: bytes) -> bool:
    """Version 4 has no mark: a file opens with its type, shape, complex flag and name length."""
    if len(head) < 22:
        return False
    # The thousands of the type give the byte order.
    for order, least in (("<", 0), (">", 1000)):
        kind, rows, columns, is_complex, name_length = struct.unpack(f"{order}5I", head[:20])
        if 0 <= kind - least <= 52 and is_complex <= 1 and 1 < name_length <= 64:
            return rows * columns > 0
    return False


def matlab_variables(stream: BinaryIO) -> Record:
    """The variables of the file. A struct or a cell is loaded when it is looked into."""
    from scipy import io

    with parsing(".mat"):
        is_old = _is_version_4(peek(stream, 32))
        listed = io.whosmat(stream) if is_old else list(_headers(stream))
        if len({name for name, _, _ in listed}) < len(listed):
            raise ValueError("a name appears twice")
    return Record(
        {
            name: partial(_variable, stream, position, name, shape, kind)
            for position, (name, shape, kind) in enumerate(listed)
            if name and not name.startswith("__")
        }
    )


def _variable(
    stream: BinaryIO, position: int, name: str, shape: tuple[int, ...], kind: str
) -> Node:
    def fits(limit: int) -> bool:
        with parsing(".mat"):
            is_packed = not _is_version_4(peek(stream, 32))
            return not is_packed or _unpacked_size(stream, position, limit) <= limit

    @cache
    def numbers() -> Any:
        check_entries(shape, name, MAX_STACK_ENTRIES, _USE_HDF5)
        if not fits(_BYTES_PER_ENTRY * math.prod(shape) + MEGABYTE):
            raise ValueError(f"{name} unpacks to more than the limit that its shape sets")
        return _node(_load(stream, name))

    if kind in MATLAB_NUMBERS:
        return Variable(shape, lambda index: numbers().fetch(index), is_column_major=True)
    if kind not in ("struct", "cell"):
        return Variable(shape, other=kind)
    if math.prod(shape) > MAX_STACK_ENTRIES or not fits(MAX_CONTAINER_BYTES):
        limit = f"the limit of {MAX_CONTAINER_BYTES // MEGABYTE} MB"
        return Variable(shape, other=kind, complaint=f"unpacks to more than {limit}; {_USE_HDF5}")
    return _node(_load(stream, name))


def _load(stream: BinaryIO, name: str) -> Any:
    from scipy import io

    with parsing(".mat"), warnings.catch_warnings(action="error"):
        # Any other warning is about the file. These are about SciPy's own interface.
        for category in (DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        return io.loadmat(stream, variable_names=[name])[name]


def _node(loaded: Any) -> Node:
    """What SciPy loaded: a struct is an array of records to it, and a cell one of objects."""
    if hasattr(loaded, "tocsc"):
        return Variable.of_sparse(loaded.shape, lambda: loaded)
    if type(loaded) is not np.ndarray:
        is_opaque = type(loaded).__name__ == "MatlabOpaque"
        kind = loaded.ravel()[0].item()[-2] if is_opaque else "object"
        return Variable((), other=kind.decode("latin1") if isinstance(kind, bytes) else str(kind))
    if not loaded.size:
        return Variable((), other="empty")
    if loaded.dtype.kind == "U":
        return Variable((), other="char", text="".join(loaded.ravel()))
    if not loaded.dtype.hasobject:
        return Variable(loaded.shape, loaded.__getitem__, is_column_major=True)
    elements = loaded.ravel(order="F")
    if not loaded.dtype.names:
        return Cells(loaded.shape, lambda at: _node(elements[at]), "{}")

    def record(at: int) -> Record:
        return Record({name: partial(_node, elements[at][name]) for name in loaded.dtype.names})

    return record(0) if loaded.size == 1 else Cells(loaded.shape, record, "()")


def _elements(stream: BinaryIO) -> Iterator[tuple[str, int, int]]:
    """The byte order, type and size of each variable of a version 5 file, with the stream at it."""
    order, start = "<" if peek(stream, 128).endswith(b"IM") else ">", 128
    while stream.seek(start) and (tag := stream.read(8)):
        kind, size = struct.unpack(f"{order}2I", tag)
        yield order, kind, size
        start += 8 + size


def _headers(stream: BinaryIO) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable. SciPy's own listing fails on an opaque one."""
    for order, kind, _ in _elements(stream):
        head = stream.read(_BLOCK)
        if kind == _MATLAB_COMPRESSED:
            head = zlib.decompressobj().decompress(head, _BLOCK)[8:]
        fields = _fields(head, order)
        (flags,) = struct.unpack_from(f"{order}I", next(fields))
        if (code := flags & 0xFF) == _OPAQUE:
            name, _system, opaque = (next(fields).decode("latin1") for _ in range(3))
            yield name, (), opaque
        else:
            shape = tuple(np.frombuffer(next(fields), f"{order}u4").tolist())
            known = _CLASSES[code - 1] if 0 < code <= len(_CLASSES) else "object"
            yield next(fields).decode("latin1"), shape, "logical" if flags & _LOGICAL else known


def _fields(head: bytes, order: str) -> Iterator[bytes]:
    """The contents of the tagged fields that a variable opens with."""
    at = 0
    while True:
        tag, size = struct.unpack_from(f"{order}2I", head, at)
        # SciPy would unpack a name of any declared length.
        if not tag >> 16 and size > 512:
            raise ValueError("a variable's header is too long")
        # Up to four bytes are packed into the tag.
        start, size = (at + 4, tag >> 16) if tag >> 16 else (at + 8, size)
        yield head[start : start + size]
        at = -(-(start + size) // 8) * 8


def _unpacked_size(stream: BinaryIO, position: int, limit: int) -> int:
    """The bytes in one variable of a version 5 file, counted only as far as the limit."""
    _, kind, size = next(itertools.islice(_elements(stream), position, None))
    if kind != _MATLAB_COMPRESSED:
        return size
    unpacker, unpacked = zlib.decompressobj(), 0
    while unpacked <= limit and not unpacker.eof and (chunk := stream.read(_BLOCK)):
        unpacked += len(unpacker.decompress(chunk))
    return unpacked
