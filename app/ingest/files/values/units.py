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
_PHASE = re.compile(r"[(\[]([A-F])[)\]]")
_ELECTRICAL = re.compile(r"(?<![^\W_])([mkMG]?(?:Wh?|VAR?h?|[Vv]arh?|V|Hz))\W*$")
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
    phase = _PHASE.search(name)
    before = _ELECTRICAL.search(name[: phase.start()]) if phase else None
    if phase and (before or column.phased):
        name = _PHASE.sub(f"({before[1]})" if before else "", name, count=1)
    found = [first or second for first, second in _IN_NAME.findall(name)]
    return next(filter(is_unit, [column.remark.strip("()[]"), *found]), "")


def mark_phases(columns: list[Column]) -> None:
    """Names that differ only in running from (A) to (B) and on count phases or channels."""
    letters: dict[str, set[str]] = {}
    for column in columns:
        for letter in _PHASE.findall(column.name)[:1]:
            letters.setdefault(_PHASE.sub("", column.name, count=1), set()).add(letter)
    for column in columns:
        column.phased = letters.get(_PHASE.sub("", column.name, count=1), set()) >= {"A", "B"}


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
    meant = _meant(list(used), usual)
    if not meant:
        return Scaled(values, wanted or "", [])
    target, sizes = _conversion(meant, wanted or meant[0], usual)
    factors = np.ones(len(units))
    for name in meant:
        factors[used[name]] = sizes.get(name, sizes[target]) / sizes[target]
    return Scaled(values * factors[unit_of], target, [name for name in meant if name != target])


def _meant(names: list[str], usual: dict[str, float]) -> list[str]:
    """Those that really are different units, where some numbers have none."""
    if "" not in usual or len(names) > len(usual):
        return names
    named = list(filter(None, names))
    alike = all(usual[""] / _ALIKE < usual[name] < usual[""] * _ALIKE for name in named)
    if len(named) == 1:  # the unit may only have been left out here and there
        return named if alike or not _sizes(names, usual) else names
    flags = alike and all(len(name) == 1 and name.islower() for name in named)  # p for provisional
    return [] if flags else names


def _conversion(
    names: list[str], target: str, usual: dict[str, float]
) -> tuple[str, dict[str, float]]:
    named = list(filter(None, names))
    sizes = _sizes([*names, target], usual) or _sizes([*named, target or named[0]], usual)
    if sizes is None:
        first, *rest = dict.fromkeys([*named, target])
        raise MixedUnitsError(
            first, next((n for n in rest if not _sizes([first, n], usual)), rest[-1])
        )
    return target if target in sizes else named[0], sizes


def _counts(kinds: set[str], usual: dict[str, float]) -> dict[str, float]:
    """The sizes of the letters after plain numbers, two of which have two meanings."""
    counts = _COUNTS | {"n": 1e-9, "u": 1e-6, "μ": 1e-6}
    # 950m beside 2 is thousandths; 1.2m beside 950k is millions.
    smaller = usual.get("", 0) if "k" not in kinds and "K" not in kinds else np.inf
    counts["m"] = 1e-3 if usual.get("m", 0) > smaller else 1e6
    if "" not in kinds and usual.get("B", 0) > min(usual.get("M", np.inf), 50):
        counts["B"] = 1.0  # 512B beside 3k is bytes
    return counts


def _sizes(names: list[str], usual: dict[str, float]) -> dict[str, float] | None:
    """How large each unit is, if all are of one kind."""
    kinds = set(names)
    if len(kinds) == 1:
        return dict.fromkeys(names, 1.0)
    # What they all end in need not be known: req/s and K req/s, kB/s and MB/s.
    shortest = min(kinds, key=len)
    money = shortest[:1] if all(name[:1] == shortest[:1] in "$€£¥₹" for name in kinds) else ""
    for cut in range(len(shortest), -1, -1):
        ending = shortest[cut:]
        if all(name.endswith(ending) for name in kinds):
            heads = {
                name: name[: len(name) - len(ending)].removeprefix(money).strip() for name in kinds
            }
            for family in (*_FAMILIES[:-1], _counts(kinds, usual)):
                if all(head in family for head in heads.values()):
                    return {name: family[head] for name, head in heads.items()}
    return None
