"""Channel gains from a file or an array: the way in, for Python and for the command line."""

import math
import os
import warnings
from contextlib import ExitStack, closing
from typing import Any

from numpy.typing import ArrayLike, NDArray

from cvxdas.files.channels.axes import Axes
from cvxdas.files.channels.conversion import Conversion, Converter, Gains
from cvxdas.files.channels.formats import read_table
from cvxdas.files.channels.links import Links
from cvxdas.files.channels.memory import table_in_memory
from cvxdas.files.channels.selection import Selection
from cvxdas.files.channels.stack import Stack
from cvxdas.files.channels.table import Columns, Layout
from cvxdas.files.source import FilePath, naming
from cvxdas.outcome import Array


def read_gains(
    path: FilePath | ArrayLike,
    unit: str = "linear",
    *,
    offset: float = 0.0,
    transpose: bool = False,
    variable: str | None = None,
    header: bool | None = None,
    label_column: bool | None = None,
    decimal: str | None = None,
    missing: str = "error",
    select_ports: Selection | None = None,
    select_users: Selection | None = None,
    axes: Axes | None = None,
    columns: Columns | None = None,
    coefficients: bool = False,
) -> NDArray[Any]:
    """Linear power gains: ports by users, or draws by ports by users if `axes` names draws.

    What is ambiguous raises a ValueError that names the cause and the option that settles it.
    A port or a user that is unlike the others is refused too, or else read with a warning.

    Args:
        path: A text, .npy, .npz, .mat, HDF5, netCDF or .xlsx file; or an array or a DataFrame.
        unit: "linear", "dB", "loss" (positive dB) or "amplitude". A complex entry x is a
            coefficient, with gain |x|².
        offset: dB added to every gain, such as minus the transmit power of an RSSI log.
        transpose: Whether the rows of the file are users.
        variable: The array or the sheet to read, where the file has several. It may be a path,
            such as "run.chan.beta" or "H{2}"; "H{:}" stacks a cell along a new first axis.
            "re+im" joins the real and imaginary parts of one array.
        header, label_column: Whether the first row, or column, holds names. Detected by default.
        decimal: "point" or "comma". Detected by default.
        missing: "zero" reads an empty cell, a NaN or an absent link as no link.
        select_ports, select_users: Those to keep, such as "1-7,12" or [1, 20]. They count from 1
            as on the command line, after any transpose.
        axes: What each axis is, as in "ports,users,draws": ports, users, draws, mean (averaged in
            power), or a number that picks one slice, from 1.
        columns: The port, user and value columns of a table with a row for each link or packet, by
            name or number, as in "tx,rx,rssi".
        coefficients: Whether to give the complex coefficients, as beamforming needs, and not gains.
    """
    conversion = Conversion(unit, offset, transpose, missing, select_ports, select_users, axes)
    layout = Layout(variable, header, label_column, decimal, columns)
    gains = open_gains(path, layout, conversion, coefficients)
    if isinstance(gains, Stack):
        with closing(gains):
            gains = gains.read(range(len(gains)))
    if gains.warning:
        warnings.warn(f"{gains.source}: {gains.warning}", stacklevel=2)
    return gains.values


def open_gains(
    given: FilePath | ArrayLike, layout: Layout, conversion: Conversion, coefficients: bool = False
) -> Gains | Stack:
    """One matrix of gains; or, where an axis is draws, a stack that holds its file open."""
    source = str(given) if isinstance(given, str | os.PathLike) else "gains"
    with ExitStack() as resources:
        with naming(source):
            if isinstance(given, str | os.PathLike):
                table = read_table(given, layout, conversion, resources)
            else:
                table = table_in_memory(given, layout, conversion)
            if isinstance(table, Links):
                return table.average(Converter(conversion, coefficients), source)
        stack = Stack(table, conversion, source, coefficients)
        if not stack.has_draws:
            return stack.draw(1)
        stack.keep_open(resources.pop_all())
        return stack


def describe_gains(gains: Array) -> str:
    """The shape of the gains, and their range in dB."""
    ports, users = gains.shape[-2:]
    text = f"{ports} port{'s' * (ports != 1)}, {users} user{'s' * (users != 1)}"
    linked = gains[gains > 0]
    if not linked.size:
        return f"{text}, every gain zero"
    least, most = (10 * math.log10(gain) for gain in (linked.min(), linked.max()))
    zeros = f" ({gains.size - linked.size} zero)" if linked.size < gains.size else ""
    return f"{text}, gains from {least:.1f} to {most:.1f} dB{zeros}"
