"""The options that settle what a table leaves open."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from zoneinfo import ZoneInfo

from qarch_econ._common.arguments import whole_number
from qarch_econ._common.option_names import option
from qarch_econ.exceptions import ParameterError


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of ``read_returns``, checked."""

    column: str | int | None = None
    asset: str | int | None = None
    kind: str | None = None
    date_column: str | int | bool | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    missing: str | Sequence[str] = ()
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    table: int | None = None
    assets: tuple[Hashable, ...] = ()  # whose names tell a list's table from the others
    as_is: bool = False  # The column is chosen by its kind, but may hold any numbers.

    def __post_init__(self) -> None:
        for name in ("column", "date_column", "sheet"):
            value = getattr(self, name)
            if value is None or (name == "date_column" and value is False):
                continue
            if isinstance(value, bool) or not isinstance(value, str | Integral):
                raise ParameterError(f"{name} must be a name or a position from 0; got {value!r}.")
        if isinstance(self.asset, bool) or not isinstance(self.asset, str | Integral | None):
            raise ParameterError(f"asset must be one name or number; got {self.asset!r}.")
        choices = {"kind": ("prices", "returns"), "decimal": (".", ","), "dayfirst": (True, False)}
        for name, (first, second) in choices.items():
            if (value := getattr(self, name)) not in (None, first, second):
                raise ParameterError(f"{name} must be {first!r} or {second!r}; got {value!r}.")
        if self.table is not None:
            whole_number("table", self.table, 0)
        if self.separator is not None and (
            not isinstance(self.separator, str)
            or len(self.separator) != 1
            or self.separator in '"\r\n'
        ):
            raise ParameterError(f"separator must be one character; got {self.separator!r}.")
        if self.dayfirst is not None and self.date_format is not None:
            raise ParameterError(
                f"{option('date_format=')} already orders day and month; leave out "
                f"{option('dayfirst=')}."
            )
        self._check_names()

    def _check_names(self) -> None:
        try:
            if self.encoding is not None:
                " ".encode(self.encoding)
        except (LookupError, TypeError):
            raise ParameterError(
                f"{self.encoding!r} is not an encoding; examples are 'utf-8' and 'cp1252'."
            ) from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (LookupError, ValueError, TypeError, OSError):
            raise ParameterError(
                f"{self.timezone!r} is not a time zone; examples are 'UTC' and 'Asia/Tokyo'."
            ) from None

    @property
    def missing_marks(self) -> frozenset[str]:
        """The user's own marks for a missing value, in lower case."""
        marks = self.missing if isinstance(self.missing, list | tuple | set) else [self.missing]
        return frozenset(str(mark).strip().lower() for mark in marks)

    def refuse(self, reason: str, *names: str) -> None:
        """Raise if any of the named options was given, as it would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise ParameterError(f"{option(name + '=')} has no effect: {reason}.")
