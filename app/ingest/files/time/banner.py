"""The date that a file gives above its rows."""

import re
from functools import lru_cache

from app.ingest.files.cells import is_date
from app.ingest.files.time.spelling import CLOCK, spelling_of
from app.ingest.files.time.zones import USUAL, ZONES

_LONGEST_DATE = 7  # words, as in Thu Mar 21 10:00:00 AM UTC 2024
_MOST_WORDS = 24
_ABOUT_THE_FILE = re.compile(r"export|creat|generat|print|updat|download|calibrat|\bend", re.I)


@lru_cache(maxsize=1_024)
def date_in(line: str) -> str | None:
    """The first and longest run of words that is a date with a day and a year."""
    words = line.split(maxsplit=_MOST_WORDS)[:_MOST_WORDS]
    if not any(character.isdigit() for word in words for character in word):
        return None
    for start in range(len(words)):
        for end in range(min(len(words), start + _LONGEST_DATE), start, -1):
            text = " ".join(words[start:end]).strip("#()[],;=")
            spelling = spelling_of(text) if any(map(str.isalnum, words[start])) else None
            if (
                spelling is None
                or "year" not in spelling.spans
                or spelling.spans.keys().isdisjoint(("day", "first"))
            ):
                continue
            if spelling.zone and spelling.zone not in ZONES | USUAL:  # such as INFO
                continue
            version = re.fullmatch(r"\d\.\d\d?\.\d+.*|\d+\.\d\.\d\d", text)
            if (is_date(text) and not version) or re.fullmatch(r"(19|20)\d{6}", text):
                return text
    return None


def day_of(date: str) -> str:
    """Without the time of day."""
    return " ".join(CLOCK.sub(" ", date).split()).removesuffix("T")


def starts_in(lines: list[str]) -> list[str]:
    """The dates that rows may start on, which the day of an export is not."""
    return list(filter(None, (date_in(line) for line in lines if not _ABOUT_THE_FILE.search(line))))


def day_in_banner(lines: list[str]) -> str | None:
    return next(map(day_of, starts_in(lines)), None)
