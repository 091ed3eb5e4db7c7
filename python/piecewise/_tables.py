"""Takes tables from pandas, from anything with Arrow's stream interface, and from rows."""

import importlib.util
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from ._errors import Error
from ._native import Table


def table_of(name: str, table: Any) -> Table:
    try:
        pandas = sys.modules.get("pandas")
        if pandas and isinstance(table, pandas.DataFrame):
            return _of_frame(table)
        if hasattr(table, "__arrow_c_stream__"):
            return Table.of_arrow(table.__arrow_c_stream__())
        return _of_rows(table)
    except Error as error:
        raise Error(f"the table `{name}`: {error}") from None


def _of_frame(frame: Any) -> Table:
    """Arrow would refuse a column of mixed objects, and take an IRI for text. The index is no column."""
    has_objects = any(dtype.name == "object" for dtype in frame.dtypes)
    if not has_objects and frame.columns.is_unique and importlib.util.find_spec("pyarrow"):
        import pyarrow

        return Table.of_arrow(pyarrow.Table.from_pandas(frame, preserve_index=False).__arrow_c_stream__())
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return Table.of_rows([str(column) for column in frame.columns], rows)


def _of_rows(table: object) -> Table:
    if isinstance(table, str | bytes | Mapping) or not isinstance(table, Iterable):
        raise Error(f"a {type(table).__name__} is no table: give a data frame, an Arrow table, or a list of tuples")
    rows = iter(table)
    for first in rows:
        if isinstance(first, Mapping):
            columns = list(first)
        else:
            columns = getattr(first, "_fields", None) or [f"c{n + 1}" for n in range(len(_cells(first, [])))]
        return Table.of_rows(list(map(str, columns)), _tuples(chain([first], rows), columns))
    return Table.of_rows([], [])


def _tuples(rows: Iterable[object], columns: list[Any]) -> Iterator[tuple[object, ...]]:
    return (row if type(row) is tuple else _cells(row, columns) for row in rows)


def _cells(row: object, columns: list[Any]) -> tuple[object, ...]:
    """A lone value is a row of one."""
    if isinstance(row, Mapping):
        if row.keys() != set(columns):
            raise Error(f"one row has the keys {list(row)}, but the first has {columns}")
        return tuple(row[column] for column in columns)
    return tuple(row) if isinstance(row, Iterable) and not isinstance(row, str | bytes) else (row,)
