"""A query's answers, as rows and as data frames."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from typing import TYPE_CHECKING, overload

from . import _native
from ._errors import IncompleteWarning, warn
from ._pictures import html_table
from ._terms import Row

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

_BATCH_ROWS = 4096
_SHOWN_ROWS = 20


class Answers:
    """The certain answers to a query: rows that are tuples, or columns through Arrow's stream interface.

    A Boolean query has no column, and one empty row if it holds, so `bool(answers)` is its verdict.
    """

    def __init__(self, native: _native.Answers) -> None:
        self._native = native
        warn(native.warnings)
        if native.limit:
            warn([f"incomplete: {native.limit}; these answers are right, but more may exist"], IncompleteWarning)

    @property
    def columns(self) -> list[str]:
        """The name of each column."""
        return self._native.names

    @property
    def complete(self) -> bool:
        """False if a limit stopped the search, so that more answers may exist."""
        return self._native.limit is None

    @property
    def strategy(self) -> str:
        """The strategy that found them."""
        return self._native.strategy

    def __len__(self) -> int:
        return self._native.count

    def __iter__(self) -> Iterator[Row]:
        for start in range(0, len(self), _BATCH_ROWS):
            yield from self._native.rows(start, start + _BATCH_ROWS)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        return self._native.rows(number, number + 1)[0]

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A column whose values no one Arrow type holds exactly is given as their texts."""
        return self._native.arrow_stream()

    def to_arrow(self) -> pyarrow.Table:
        """The answers as a table of PyArrow."""
        import pyarrow

        return pyarrow.RecordBatchReader.from_stream(self).read_all()

    def to_polars(self) -> polars.DataFrame:
        """The answers as a data frame of Polars."""
        import polars

        return polars.DataFrame(self)

    def to_pandas(self) -> pandas.DataFrame:
        """The answers as a data frame of pandas. Without PyArrow, each cell passes through a Python object."""
        import pandas

        if not self.columns or importlib.util.find_spec("pyarrow") is None:
            return pandas.DataFrame(list(self), columns=self.columns)
        columns = zip(self.columns, self.to_arrow().columns)
        return pandas.DataFrame({name: _series(column) for name, column in columns}, copy=False)

    def _summary(self) -> str:
        if not self.columns and (self or self.complete):
            return "true" if self else "false"
        return f"{len(self)} row{'s' * (len(self) != 1)}{'' if self.complete else ', and more may exist'}"

    def __repr__(self) -> str:
        rows = self[:_SHOWN_ROWS] if self.columns else []
        lines = [", ".join(map(repr, row)) for row in rows] + ["…"] * (len(self) > _SHOWN_ROWS)
        return "\n  ".join([f"Answers({', '.join(self.columns)}): {self._summary()}", *lines])

    def _repr_html_(self) -> str:
        shown = f"; the first {_SHOWN_ROWS} are shown" if len(self) > _SHOWN_ROWS else ""
        return html_table(self.columns, self[:_SHOWN_ROWS], self._summary() + shown)


def _series(column: pyarrow.ChunkedArray) -> pandas.Series:
    """By default, pandas would make objects of dates and decimals, and floats of integers beside a NULL."""
    import pandas
    from pyarrow import types

    if types.is_date(column.type) or types.is_decimal(column.type):
        dtype = pandas.ArrowDtype(column.type)
    elif types.is_large_string(column.type) and int(pandas.__version__.split(".")[0]) < 3:
        dtype = pandas.StringDtype("pyarrow")
    elif types.is_integer(column.type) and column.null_count:
        dtype = pandas.Int64Dtype()
    elif types.is_boolean(column.type) and column.null_count:
        dtype = pandas.BooleanDtype()
    else:
        return column.to_pandas()
    return column.to_pandas(types_mapper=lambda _: dtype)
