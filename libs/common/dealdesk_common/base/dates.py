"""Respells a date as people and spreadsheets write it, with any time after it, in ISO 8601."""

import re

WEEKDAY_BEFORE_DATE = re.compile(r"\b(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? +(?=\w)", re.ASCII | re.IGNORECASE)

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAY = r"(\d\d?)(?:ST|ND|RD|TH)?"
_MONTH_FIRST = re.compile(rf"^([A-Z]{{3,9}})\.?[ -]{_DAY},?[ -](?=\d{{4}})", re.ASCII)
_DAY_FIRST = re.compile(rf"^{_DAY}\.? ?([A-Z]{{3,9}})[.,]? ?(?=\d\d)", re.ASCII)
_DATE = re.compile(r"(\d{4}|\d\d?)([./ -])(\d\d?|[A-Z]{3,9})\2(\d{4}|\d\d?)(?:,?[T ]+(\d\d?)(:.*))?", re.ASCII)
_HALF_DAY = re.compile(r"\b(?<!:)(0?[1-9]|1[0-2])((?::\d\d){1,2}) ?([AP])M$", re.ASCII)


def year_first(text: str) -> str:
    """Dots mean day first. What can be read two ways, such as 01/02/2024, is left as it is, to be refused."""
    text = WEEKDAY_BEFORE_DATE.sub("", " ".join(text.upper().split()))
    text = _HALF_DAY.sub(lambda at: f"{int(at[1]) % 12 + 12 * (at[3] == 'P'):02}{at[2]}", text)
    found = _DATE.fullmatch(_DAY_FIRST.sub(r"\1 \2 ", _MONTH_FIRST.sub(r"\2 \1 ", text)))
    if found is None:
        return text
    first, mark, month, last, hour, rest = found.groups()
    year, day = (first, last) if len(first) == 4 else (last, first)
    if month[:3] in _MONTHS:
        year = f"20{year}" if len(year) == 2 else year  # A spreadsheet writes 13-Jan-27.
        month = str(_MONTHS.index(month[:3]) + 1)
    elif month.isdigit() and len(first) < 4 and mark != "." and int(day) <= 12 and int(day) != int(month):
        if int(month) <= 12:
            return text
        day, month = month, day
    return f"{year}-{month:0>2}-{day:0>2}" + (f"T{hour:0>2}{rest}" if hour else "")
