"""Dates as the seconds from 1970 to their midnight."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...._base.arrays import Floats
from ...._base.errors import InputError

NUMERIC_DATE = re.compile(r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}\.?|\d{4}\D ?\d\d?\D ?\d\d?[일日]")
_LANGUAGES = "de fr es it pt nl sv da nb fi pl cs sk sl hu ro tr el ru uk bg ca"
_FILLERS = {
    *("t", "at", "of", "st", "nd", "rd", "th", "de", "del", "d", "a", "les", "den", "um", "à"),
    # With the Nordic, Greek and Cyrillic "at", and the Cyrillic "year".
    *("er", "kl", "στισ", "\u0432", "\u043e", "\u0433", "\u0440"),
}
_YEAR_SIGN = re.compile(r" ?[\u0433\u0440]\.?$")
_LEAP_YEAR = "2000"


def _folded(text: str) -> str:
    """Folding parts a Greek letter from its accents."""
    return unicodedata.normalize("NFC", text.casefold())


@cache
def _words(is_english: bool) -> dict[str, int]:
    """The number of each month, and 0 for each day of the week."""
    if is_english:
        from dateutil.parser import parserinfo

        days = {name.casefold(): 0 for names in parserinfo.WEEKDAYS for name in names}
        months = enumerate(parserinfo.MONTHS, 1)
        return days | {name.casefold(): k for k, names in months for name in names}
    from babel import Locale

    found = {"mrz": 3}
    locales = [Locale(language) for language in _LANGUAGES.split()]
    for part in ("months", "days"):
        for forms in (forms for locale in locales for forms in getattr(locale, part).values()):
            for k, name in (*forms["abbreviated"].items(), *forms["wide"].items()):
                word = re.sub(r"^d(e |['\u2019])|-feira", "", _folded(name)).rstrip(".")
                found.setdefault(word, k if part == "months" else 0)
    return found | _words(True)


@dataclass(frozen=True)
class Date:
    text: str
    numbers: tuple[str, str, str]
    """As they were written, but with a month that has a name in the middle."""
    is_month_named: bool = False

    @staticmethod
    def of(text: str, has_clock: bool) -> Date | None:
        numbers = re.findall(r"\d+", text)
        if has_clock and re.fullmatch(r"\d{8}", text):
            return Date(text, (text[:4], text[4:6], text[6:]))
        if len(numbers) == 3:
            bare = _YEAR_SIGN.sub("", text)
            found = re.fullmatch(rf"(?:[^\W\d]+\.?,? )?(?:{NUMERIC_DATE.pattern})", bare)
            return Date(text, (numbers[0], numbers[1], numbers[2])) if found else None
        if has_clock and len(numbers) == 1:
            numbers.append(_LEAP_YEAR)
        words = [word for word in re.findall(r"[^\W\d_]+", _folded(text)) if word not in _FILLERS]
        if len(numbers) != 2 or not 0 < len(words) < 4 or min(map(len, numbers)) > 2:
            return None
        if not re.fullmatch(r"[\w ./,'\u2019-]+", text) or text.count(",") > 2:
            return None
        names = _words(all(word in _words(True) for word in words))
        months = [names.get(word) for word in words if word != "feira"]
        # The same word may be a day in one language and a month in another, and days come first.
        month = next(filter(None, reversed(months)), None)
        if None in months or month is None:
            return None
        return Date(text, (numbers[0], str(month), numbers[1]), True)

    def midnight(self, day_first: bool, year_first: bool = False) -> float:
        """NaN if the date cannot be read that way round."""
        first, second, third = self.numbers
        day, month = (first, second) if day_first or self.is_month_named else (second, first)
        leads = year_first or len(first) == 4
        year, month, day = (first, second, third) if leads else (third, month, day)
        try:
            whole = 2000 + int(year) if len(year) <= 2 else int(year)
            return datetime(whole, int(month), int(day), tzinfo=UTC).timestamp()
        except (ValueError, OverflowError):
            return math.nan


def midnights(
    dates: list[Date | None], codes: NDArray[np.uint32], day_first: bool | None
) -> tuple[Floats, tuple[bool, bool]]:
    """For each of the different `dates`, which the rows have by `codes`; and whether the day and
    whether the year came first."""

    def read(first: bool, year_first: bool = False) -> Floats:
        return np.array([date.midnight(first, year_first) if date else np.nan for date in dates])

    def misfit(days: Floats) -> tuple[int, float]:
        unread = np.isnan(days)
        rows = int(np.count_nonzero(unread[codes])) if 0 < unread.sum() < unread.size else 0
        return codes.size if unread.all() else rows, np.fmax.reduce(days) - np.fmin.reduce(days)

    if day_first is not None:
        return read(day_first), (day_first, False)
    known = [date for date in dates if date]
    one, other, by_year = read(True), read(False), read(True, year_first=True)
    # With a year of two digits in front, any other reading makes a night last a year.
    if misfit(by_year) < min(misfit(one), misfit(other)):
        return by_year, (True, True)
    # No country writes the month first with dots.
    if any("." in date.text for date in known):
        return one, (True, False)
    failures = [misfit(days)[0] for days in (one, other)]
    steps = [np.diff(days[~np.isnan(days)]) for days in (one, other)]
    if failures[0] == failures[1] and not np.array_equal(steps[0], steps[1]):
        example = next(date.text for date in known if date.midnight(True) != date.midnight(False))
        raise InputError(
            f"the date {example!r} may have the day or the month first; pass "
            "day_first=True or False (--day-first, --month-first)"
        )
    return (one, (True, False)) if failures[0] <= failures[1] else (other, (False, False))
