"""MODIS's 8-day periods: 46 a year, starting afresh on each 1 January."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

PERIODS_PER_YEAR = 46
PERIOD_DAYS = 8
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


@dataclass(frozen=True, order=True)
class Period:
    """The days from `start` up to, but not including, `end`."""

    start: dt.date
    end: dt.date

    @property
    def days(self) -> int:
        """Its length."""
        return (self.end - self.start).days

    @property
    def middle(self) -> dt.date:
        """Its middle day; the later of two."""
        return self.start + dt.timedelta(self.days // 2)

    @property
    def middle_day_of_year(self) -> float:
        """The mean of its days' numbers: 4.5 for 1 to 8 January."""
        return day_of_year(self.start) + (self.days - 1) / 2

    def distance_from_middle(self, day: dt.date) -> float:
        """In days. Of the two days next to the middle of an even period, the later is nearer."""
        return abs(day_of_year(day) - self.middle_day_of_year - 0.01)


def day_of_year(day: dt.date) -> int:
    """1 for 1 January."""
    return day.toordinal() - dt.date(day.year, 1, 1).toordinal() + 1


def from_day_of_year(year: int, day: int) -> dt.date:
    """The date, or ValueError if the year has no such day."""
    date = dt.date(year, 1, 1) + dt.timedelta(day - 1)
    if date.year != year:
        raise ValueError(f"{year} has no day {day}")
    return date


def written_date(text: str) -> dt.date | None:
    """A date in lower case that has the year first, or its month by name. ValueError if there is no such day."""
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return dt.date(*map(int, match.groups()))
    if match := re.fullmatch(r"a?(\d{4})-?(\d{3})", text):
        return from_day_of_year(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"(?:(\d\d?)[-. ]+([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))[-., ]+(\d{4})", text):
        months = (number for number, name in enumerate(MONTHS, 1) if name.startswith(match[2] or match[3]))
        return next((dt.date(int(match[5]), month, int(match[1] or match[4])) for month in months), None)
    return None


@cache
def periods_of(year: int) -> tuple[Period, ...]:
    """The year's periods. The last has 5 days, or 6 in a leap year."""
    starts = [from_day_of_year(year, 1 + PERIOD_DAYS * index) for index in range(PERIODS_PER_YEAR)]
    return tuple(map(Period, starts, [*starts[1:], dt.date(year + 1, 1, 1)]))


def index_in_year(day: dt.date) -> int:
    """The place in its year of the period that holds a day."""
    return (day_of_year(day) - 1) // PERIOD_DAYS


def single_day(day: dt.date) -> Period:
    """The period of a scene."""
    return Period(day, day + dt.timedelta(1))


def period_holding(day: dt.date) -> Period:
    """The period that a day falls in."""
    return periods_of(day.year)[index_in_year(day)]


def periods_starting(first: dt.date, last: dt.date) -> tuple[Period, ...]:
    """Every period that starts in this range, ends included."""
    years = range(first.year, last.year + 1)
    return tuple(period for year in years for period in periods_of(year) if first <= period.start <= last)


def part_of_month(day: dt.date, first_days: Sequence[int] = (1,)) -> Period:
    """The month that holds a day; or the part that does, if it is cut before each of `first_days`."""
    next_month = (day.replace(day=28) + dt.timedelta(4)).replace(day=1)
    edges = [*(day.replace(day=first) for first in first_days), next_month]
    return Period(max(edge for edge in edges if edge <= day), min(edge for edge in edges if edge > day))
