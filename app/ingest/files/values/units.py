"""Units: which words are one, and how values in several become values in one."""

import re
from typing import NamedTuple

import numpy as np

from app.ingest.files.grid import Column, Floats, Integers

_PREFIXES = {"p": 1e-12, "n": 1e-9, "μ": 1e-6, "µ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0}
_PREFIXES |= {"h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_BINARY = {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_BASES = "B b bit bits bps Bps Hz W Wh VA var V A Ah J g m l L Pa bar Ω N ops rps pps iops"
_COUNTS = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, **_BINARY}
_COUNTS |= {"Mil": 1e6, "Mio": 1e6, "mn": 1e6, "B": 1e9, "Bil": 1e9, "bn": 1e9, "Tri": 1e12}
_SECONDS = {
    name: size
    for size, names in {
        1e-9: "ns nanoseconds",
        1e-6: "μs µs us microseconds",
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3_600.0: "h hr hrs hour hours",
        86_400.0: "d day days",
        604_800.0: "w week weeks",
        31_536_000.0: "y yr year years",
    }.items()
    for name in names.split()
}
# Each is a set of units that convert to one another. A unit may be in several: m, B, K.
_FAMILIES = [
    _SECONDS,
    *(
        {prefix + base: size for prefix, size in (_PREFIXES | _BINARY).items()}
        for base in _BASES.split()
    ),
    _COUNTS,
]
_FAMILIES[1] |= dict.fromkeys(("byte", "bytes"), 1.0)
_FAMILIES[1] |= {f"{size}bytes": 1e3**n for n, size in enumerate(("kilo", "mega", "giga"), 1)}
_OTHERS = re.compile(
    r"[%‰$€£¥₹]|°.?|deg\.? ?[CFTK]?|degrees?|percent|pct|volts?|amps?|watts?|newtons?|celsius"
    r"|fahrenheit|kelvin|rpm|psi|pp[mb]|dB[mA]?|lux|ft|in|mi|nmi|mph|kn|kts?|knots|cfs|m[3³]|gal"
    r"|mmHg|inHg|NTU|USD|EUR|GBP|CHF|met(er|re)s?|[^\s/]{1,6}/[^\s/]{1,6}",
    re.IGNORECASE,
)
_IN_NAME = re.compile(r"[(\[]([^()\[\]]{1,16})[)\]]|, ([^\s,()]{1,8})(?= \(|$)")
_NOT_ALONE = {"", "p", "n", "u", "c", "k", "M", "G", "T", "P"}  # prefixes with nothing after them
_ALIKE = 2.0


class MixedUnitsError(ValueError):
    """Carries two units that do not convert."""


class Scaled(NamedTuple):
    values: Floats
    unit: str
    others: list[str]  # the units that were converted


def is_unit(text: str) -> bool:
    if text in _NOT_ALONE or len(text) > 16:
        return False
    known = any(text in family for family in _FAMILIES) or text.lower() in _SECONDS
    return known or text.lower() in _FAMILIES[1] or _OTHERS.fullmatch(text) is not None


def stated_unit(column: Column) -> str:
    """The unit that the header gives, under the name or within it: Flow (l/s)."""
    name = re.sub(r"(?<=\w)\(s\)", "", column.name)  # a plural
    found = [first or second for first, second in _IN_NAME.findall(name)]
    return next(filter(is_unit, [column.remark.strip("()[]"), *found]), "")


def in_one_unit(values: Floats, unit_of: Integers, units: list[str], wanted: str | None) -> Scaled:
    """In the `wanted` unit, or else in that of the first value, which later rows cannot change."""
    telling = ~np.isnan(values) & (values != 0)  # zero is the same in any unit
    codes, firsts = np.unique(unit_of[telling], return_index=True)
    used = {units[code]: int(code) for code in codes[np.argsort(firsts)]}
    if len(used) <= 1 and (wanted is None or set(used) <= {"", wanted}):
        return Scaled(values, wanted or next(iter(used), ""), [])
    usual = {
        name: float(np.median(np.abs(values[telling & (unit_of == used[name])])))
        for name in list(used)[:32]
    }
    named = [name for name in used if name]
    if "" in usual and len(used) <= 32:
        bare = usual[""]
        alike = all(bare / _ALIKE < usual[name] < bare * _ALIKE for name in named)
        if len(named) > 1 and all(len(name) == 1 and name.islower() for name in named) and alike:
            return Scaled(values, wanted or "", [])  # flags, such as p for provisional
        if len(named) == 1 and (alike or not _sizes(["", *named], usual)):
            used = {named[0]: used[named[0]]}  # the unit was only left out here and there
    target = wanted or next(iter(used))
    sizes = _sizes([*used, target], usual) or _sizes([*named, target or named[0]], usual)
    if sizes is None:
        names = list(dict.fromkeys([*named, target]))
        pair = next(([names[0], n] for n in names[1:] if not _sizes([names[0], n], usual)), names)
        raise MixedUnitsError(pair[0], pair[-1])
    target = target if target in sizes else named[0]
    factors = np.ones(len(units))
    for name, code in used.items():
        factors[code] = sizes.get(name, sizes[target]) / sizes[target]
    return Scaled(values * factors[unit_of], target, [name for name in used if name != target])


def _sizes(names: list[str], usual: dict[str, float]) -> dict[str, float] | None:
    """How large each unit is, if all are of one kind."""
    kinds = set(names)
    if len(kinds) == 1:
        return dict.fromkeys(names, 1.0)
    counts = _COUNTS | {"n": 1e-9, "u": 1e-6, "μ": 1e-6}
    # 950m beside 2 is thousandths; 1.2m beside 950k is millions.
    smaller = usual.get("", 0) if "k" not in kinds and "K" not in kinds else np.inf
    counts["m"] = 1e-3 if usual.get("m", 0) > smaller else 1e6
    if "" not in kinds and usual.get("B", 0) > min(usual.get("M", np.inf), 50):
        counts["B"] = 1.0  # 512B beside 3k is bytes
    # What they all end in need not be known: req/s and K req/s, kB/s and MB/s.
    shortest = min(kinds, key=len)
    money = shortest[:1] if all(name[:1] == shortest[:1] in "$€£¥₹" for name in kinds) else ""
    for cut in range(len(shortest), -1, -1):
        ending = shortest[cut:]
        if all(name.endswith(ending) for name in kinds):
            heads = {
                name: name[: len(name) - len(ending)].removeprefix(money).strip() for name in kinds
            }
            for family in (*_FAMILIES[:-1], counts):
                if all(head in family for head in heads.values()):
                    return {name: family[head] for name, head in heads.items()}
    return None
