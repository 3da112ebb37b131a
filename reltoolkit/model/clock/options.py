"""What a user may have to say about a table's times."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from reltoolkit.errors import InputError, check_count, unknown

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class TimeOptions:
    date_order: str | None = None
    time_zone: str | None = None
    fill_gaps: int = 0  # hours
    # A DataFrame keeps its time columns, and gets a note for some things that a file is refused for.
    from_file: bool = False

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown("date_order", self.date_order, DATE_ORDERS)
        check_count("fill_gaps", self.fill_gaps, 0)
        if self.time_zone is not None:
            try:
                ZoneInfo(self.time_zone)
            except (KeyError, ValueError, TypeError, OSError):
                raise InputError(
                    f"time_zone: {self.time_zone!r} is unknown. Give a name such as 'Europe/Berlin' or 'UTC'."
                ) from None
