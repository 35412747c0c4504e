"""Named numeric arrays in .npy, .npz and .mat files. A shape is checked before its data is read."""

import importlib
import itertools
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.source import MAX_ENTRIES, check_entries, check_size, parsing, peek

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = {"double", "single", "sparse"}
_MATLAB_NUMBERS |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_MATLAB_COMPRESSED = 15
_BLOCK = 4096
# Complex doubles, with the indices of a sparse matrix.
_MAX_ARRAY_BYTES = 24 * MAX_ENTRIES


class Variable(NamedTuple):
    """An array that is not yet read. `other` names its type where that is not a number."""

    name: str
    shape: tuple[int, ...]
    fetch: Callable[[], Any]
    other: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.other or ' x '.join(map(str, self.shape)) or 'scalar'})"

    def read(self) -> NDArray[Any]:
        """The real or complex numbers."""
        if self.other:
            raise ValueError(
                f"{self} is not a plain array of numbers, and is never loaded; "
                "save the matrix as a variable of its own"
            )
        check_entries(self.shape, str(self))
        values = self.fetch()
        return np.asarray(values, dtype=complex if np.iscomplexobj(values) else float)


def list_variables(stream: BinaryIO) -> dict[str, Variable] | None:
    """The variables of a NumPy or MATLAB file, known by its content; None for any other file."""
    head = peek(stream, 520)
    if head.startswith(b"\x93NUMPY"):
        found = [_numpy_variable("array", stream)]
    elif head.startswith((b"PK\3\4", b"PK\5\6")):
        archive = open_archive(stream)
        with parsing(".npz"):
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            members = {name.removesuffix(".npy"): archive.open(name) for name in names}
        if archive.namelist() and not members:
            return None
        found = [_numpy_variable(name, member) for name, member in members.items()]
    elif _HDF5_MARK in (head[:8], head[512:]):
        if head[:8] == _HDF5_MARK and not str(getattr(stream, "name", "")).lower().endswith(".mat"):
            raise ValueError("plain HDF5 does not say which way round it is; use numpy.save")
        found = _hdf5_variables(stream)
    elif head[124:128] in (b"\0\1IM", b"\1\0MI") or _is_matlab_4(head):
        found = _matlab_variables(stream)
    else:
        return None
    return {variable.name: variable for variable in found}


def open_archive(stream: BinaryIO) -> zipfile.ZipFile:
    """The zip archive that an .npz or .xlsx file is."""
    with parsing(".npz or .xlsx"):
        archive = zipfile.ZipFile(stream)
        # Python unpacks any other method without a bound on the memory.
        methods = {member.compress_type for member in archive.infolist()}
        if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError("it is not compressed by deflate")
    return archive


def import_extra(module: str, kind: str) -> ModuleType:
    """An optional reader, or a ValueError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        advice = 'in the cvxdas folder run pip install ".[files]"'
        raise ValueError(f"reading {kind} needs {module}; {advice}") from None


def _numpy_variable(name: str, stream: IO[bytes]) -> Variable:
    npy = np.lib.format
    with parsing("NumPy"):
        is_first_version = npy.read_magic(stream) == (1, 0)
        # NumPy reads a header of any declared length before it checks that length.
        if not is_first_version and any(stream.read(4)[2:]):
            raise ValueError("its header is too long")
        stream.seek(npy.MAGIC_LEN)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)

    def fetch() -> Any:
        with parsing("NumPy"):
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)

    kinds = dict.fromkeys("fiuc", "") | dict.fromkeys("SU", "text") | {"V": "records"}
    other = "pickled objects" if dtype.hasobject else kinds.get(dtype.kind, dtype.name)
    return Variable(name, shape, fetch, other)


def _is_matlab_4(head: bytes) -> bool:
    """Version 4 has no mark: a file opens with its type, shape, complex flag and name length."""
    if len(head) < 22:
        return False
    kind, rows, columns, is_complex, name_length = struct.unpack("<5I", head[:20])
    return kind <= 52 and is_complex <= 1 and 1 < name_length <= 64 and rows * columns > 0


def _matlab_variables(stream: BinaryIO) -> list[Variable]:
    from scipy import io, sparse

    def fetch(position: int, name: str) -> Any:
        if not _is_matlab_4(peek(stream, 32)):
            with parsing(".mat"):
                size = _unpacked_size(stream, position)
            check_size(size, _MAX_ARRAY_BYTES, f"{name}, unpacked,")
        with parsing(".mat"), warnings.catch_warnings(action="error"):
            # Any other warning is about the file. These are about SciPy's own interface.
            for category in (DeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", category)
            values = io.loadmat(stream, variable_names=[name])[name]
            if not sparse.issparse(values):
                return values
            values = sparse.csc_array(values)
            values.check_format()
            return values.toarray()

    with parsing(".mat"):
        if not _is_matlab_4(peek(stream, 32)):
            _check_headers(stream)
        # SciPy unpacks all of each block that it reads, so it is given small ones.
        trickle = SimpleNamespace(
            read=lambda size: stream.read(min(size, _BLOCK)), seek=stream.seek, tell=stream.tell
        )
        listed = io.whosmat(trickle)
        if len({name for name, _, _ in listed}) < len(listed):
            raise ValueError("a name appears twice")
    return [
        Variable(name, shape, partial(fetch, at, name), "" if kind in _MATLAB_NUMBERS else kind)
        for at, (name, shape, kind) in enumerate(listed)
        if not name.startswith("__")
    ]


def _elements(stream: BinaryIO) -> Iterator[tuple[str, int, int]]:
    """The byte order, type and size of each variable of a version 5 file, with the stream at it."""
    order, start = "<" if peek(stream, 128).endswith(b"IM") else ">", 128
    while stream.seek(start) and (tag := stream.read(8)):
        kind, size = struct.unpack(f"{order}2I", tag)
        yield order, kind, size
        start += 8 + size


def _check_headers(stream: BinaryIO) -> None:
    """SciPy unpacks a name of any declared length, even to list the variables."""
    for order, kind, _ in _elements(stream):
        if kind == _MATLAB_COMPRESSED:
            head, at = zlib.decompressobj().decompress(stream.read(_BLOCK), 1024), 24
            for _ in ("shape", "name"):
                tag, size = struct.unpack_from(f"{order}2I", head, at)
                size = 0 if tag >> 16 else size  # Up to four bytes are packed into the tag.
                if size > 512:
                    raise ValueError("a variable's header is too long")
                at += 8 + -(-size // 8) * 8
    stream.seek(0)


def _unpacked_size(stream: BinaryIO, position: int) -> int:
    """The bytes in one variable of a version 5 file, counted only as far as the limit."""
    _, kind, size = next(itertools.islice(_elements(stream), position, None))
    if kind != _MATLAB_COMPRESSED:
        return size
    unpacker, unpacked = zlib.decompressobj(), 0
    while unpacked <= _MAX_ARRAY_BYTES and not unpacker.eof and (chunk := stream.read(_BLOCK)):
        unpacked += len(unpacker.decompress(chunk))
    return unpacked


def _hdf5_variables(stream: BinaryIO) -> list[Variable]:
    h5py = import_extra("h5py", "a MATLAB v7.3 file")

    def fetch(dataset: Any) -> Any:
        check_entries(dataset.chunks or (), f"a chunk of {dataset.name}")
        with parsing(".mat"):
            values = dataset[()]
        if dataset.dtype.names:
            values = values["real"] + 1j * values["imag"]
        # MATLAB stores columns first, so HDF5 sees every array with its axes reversed.
        return np.transpose(values)

    def describe(name: str, file: Any) -> Variable:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return Variable(name, (), list, "link")
        node = file[name]
        kind = node.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if not isinstance(node, h5py.Dataset):
            return Variable(name, (), list, "sparse" if "MATLAB_sparse" in node.attrs else "struct")
        if node.external or node.is_virtual:
            return Variable(name, (), list, "link")
        if node.attrs.get("MATLAB_empty") or node.shape is None:
            return Variable(name, (), list, "empty")
        is_complex = node.dtype.names == ("real", "imag")
        parts = [node.dtype["real"], node.dtype["imag"]] if is_complex else [node.dtype]
        if kind in _MATLAB_NUMBERS:
            kind = "" if all(part.kind in "fiuc" for part in parts) else node.dtype.name
        return Variable(name, node.shape[::-1], partial(fetch, node), kind)

    with parsing(".mat"):
        file = h5py.File(stream, "r")
        return [describe(name, file) for name in file if not name.startswith("#")]
