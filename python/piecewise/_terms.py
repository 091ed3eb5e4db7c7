"""Python's values for the datatypes of XSD."""

import re
from datetime import date, datetime, time, timezone
from decimal import Decimal
from typing import TypeAlias

from ._errors import Error


class IRI(str):
    """An IRI or a blank node, as opposed to plain text. A constant of DLGP such as `tom` is `IRI("tom")`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"IRI({str.__repr__(self)})"


Value: TypeAlias = int | float | Decimal | bool | date | datetime | str | IRI | None
Row: TypeAlias = tuple[Value, ...]

_INTEGER = re.compile(r"integer|long|int|short|byte|unsigned\w+|\w+Integer")
_DATE_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[-+]\d\d:\d\d)?")


def from_literal(text: str, datatype: str) -> Value:
    """`datatype` is a local name in XSD. A literal that Python has no value for stays text."""
    try:
        if datatype == "decimal":
            return Decimal(text)
        if datatype == "date":
            return date.fromisoformat(text)
        if datatype == "boolean":
            return {"true": True, "false": False}[text]
        if datatype in ("float", "double"):
            return float(text)
        if datatype in ("dateTime", "dateTimeStamp") and (parts := _DATE_TIME.fullmatch(text)):
            seconds, fraction, zone = parts.groups("")
            return datetime.fromisoformat(f"{seconds}.{fraction[:6]:0<6}{zone.replace('Z', '+00:00')}")
        if _INTEGER.fullmatch(datatype):
            return int(text)
    except (ValueError, ArithmeticError, KeyError):
        return text
    return text


def _without_last_zeros(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text


def to_literal(value: object) -> tuple[str, str]:
    """The text and the local name of the datatype."""
    if isinstance(value, bool):
        return str(value).lower(), "boolean"
    if isinstance(value, int):
        return format(Decimal(value), "f"), "integer"
    if isinstance(value, float):
        return repr(value).replace("inf", "INF").replace("nan", "NaN"), "double"
    if isinstance(value, Decimal) and value.is_finite():
        return _without_last_zeros(format(value, "f")), "decimal"
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            return _without_last_zeros(value.isoformat()), "dateTime"
        return _without_last_zeros(value.astimezone(timezone.utc).replace(tzinfo=None).isoformat()) + "Z", "dateTime"
    if isinstance(value, date):
        return value.isoformat(), "date"
    if isinstance(value, time) and value.tzinfo is None:
        return _without_last_zeros(value.isoformat()), "time"
    if isinstance(value, bytes | bytearray):
        return value.hex().upper(), "hexBinary"
    # NumPy's numbers and truth values hold one of Python's. Its moments may hold an integer instead.
    if getattr(value, "ndim", None) == 0 and getattr(getattr(value, "dtype", None), "kind", "?") in "biuf":
        item = getattr(value, "item")()  # noqa: B009
        if isinstance(item, int | float):
            return to_literal(item)
    raise Error(f"{value!r:.60} is no value of Piecewise: give a number, a text, a date or a truth value")
