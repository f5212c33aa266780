"""Numbers as a person would write them in a message."""

import math
from dataclasses import dataclass
from typing import NamedTuple

_BYTES = tuple((1e3**power, f" {prefix}B") for power, prefix in enumerate(("", *"kMGTPE")))
_FRACTIONS_OF_A_SECOND = ((1e-9, " ns"), (1e-6, " µs"), (1e-3, " ms"))
# For each unit that is known, the sizes in which it is written, from the smallest.
_SCALES = {
    "bytes": _BYTES,
    "bytes/s": tuple((size, f"{name}/s") for size, name in _BYTES),
    "seconds": (*_FRACTIONS_OF_A_SECOND, (1.0, " s"), (60.0, " min"), (3_600.0, " h")),
    "ratio": ((0.01, "%"),),
    "percent": ((1.0, "%"),),
    "degrees": ((1.0, "°"),),
}
_DURATIONS = (("day", 86_400.0), ("hour", 3_600.0), ("minute", 60.0), ("second", 1.0))


def number(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant digits, with an exponent only if very large or small."""
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def duration(seconds: float, least: int = 2) -> str:
    """In the largest unit of which it has at least so many."""
    name, size = next((unit for unit in _DURATIONS if seconds >= least * unit[1]), _DURATIONS[-1])
    count = round(seconds / size) or float(f"{seconds:.2g}")
    return f"{count:,g} {name}{'s' * (count != 1)}"


def unit_of_time(seconds: float) -> tuple[float, str]:
    """The shortest that is at least this long, for a rate: 3,600 and "an hour"."""
    name, size = next((unit for unit in _DURATIONS[::-1] if unit[1] >= seconds), _DURATIONS[0])
    return size, f"{'an' if name == 'hour' else 'a'} {name}"


class Figure(NamedTuple):
    """A number in the stream's unit, which its detector does not know."""

    value: float
    digits: int = 3

    def text(self, unit: str | None = None) -> str:
        if not unit:
            return number(*self)
        value, scales = self.value, _SCALES.get(unit, ((1.0, f" {unit}"),))
        if unit == "degrees" and not -180 <= value < 360:
            value %= 360
        fitting = [scale for scale in scales if scale[0] <= (abs(value) or 1.0)]
        size, name = fitting[-1] if fitting else scales[0]
        return number(value / size, self.digits) + name


@dataclass(frozen=True, slots=True)
class Sentence:
    """Words with a `{}` for each figure."""

    template: str
    figures: tuple[Figure, ...] = ()
    remark: str = ""  # a percentage, for `{remark}`, which says nothing of an angle

    def text(self, unit: str | None = None) -> str:
        figures = [figure.text(unit) for figure in self.figures]
        return self.template.format(*figures, remark="" if unit == "degrees" else self.remark)


def pair(before: float, after: float) -> tuple[Figure, Figure]:
    """Two numbers, with enough digits to show how they differ."""
    size, gap = max(abs(before), abs(after)), abs(after - before)
    digits = 3
    if gap:
        place = math.floor(math.log10(gap)) - 1
        digits = min(15, max(2, math.floor(math.log10(size)) - place + 1))
    return Figure(float(before), digits), Figure(float(after), digits)


def moved(what: str, before: float, after: float, remark: str = "") -> Sentence:
    """For example "Noise rose from 0.21 to 0.58"."""
    verb = "rose" if after > before else "fell"
    return Sentence(f"{what} {verb} from {{}} to {{}}{{remark}}", pair(before, after), remark)
