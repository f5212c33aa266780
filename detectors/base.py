"""The contract that every detector keeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from detectors import saved
from detectors.words import Sentence

Floats = NDArray[np.float64]
ChangeType = Literal["level", "variance", "trend", "pattern", "spike"]
Direction = Literal["up", "down"]

SHORTEST_RUN, LONGEST_RUN = 20, 1e12
FalseAlarmEvery = Annotated[
    float,
    Field(
        ge=SHORTEST_RUN,
        le=LONGEST_RUN,
        description="Mean number of observations between false alarms.",
    ),
]

# The columns of a trace: the score, the threshold it is held against, and the band in which the
# value was expected, in the user's units. NaN where a detector has nothing to say.
SCORE, THRESHOLD, LOWER, UPPER = range(4)
TRACE_WIDTH = 4

MOST_SEVERE = 100.0

_FLOAT = np.dtype(np.float64)


class Config(BaseModel):
    """A detector's settings. Each subclass fixes `kind` to its own name."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: str


@dataclass(frozen=True, slots=True)
class Change:
    """One change. Indices count from 0 over every value given, missing ones too."""

    type: ChangeType | Literal["limit"]
    direction: Direction
    index: int  # the value that raised it
    start_index: int  # the first value of the new regime
    before: float
    after: float
    statistic: float
    threshold: float
    summary: str  # a sentence without its full stop: "Noise rose from 0.21 to 0.58"
    # How far beyond the ordinary: 1 at the threshold. If not given, statistic over threshold.
    severity: float = 0.0
    opens: bool = False  # an all-clear may follow
    ends: int | None = None  # on an all-clear, the `index` of the change that it ends
    withheld: bool = False  # an all-clear that the settings exclude: only `advance` returns it
    when: str | None = None  # with times, the end of the sentence: "since 14:05 UTC"
    measure: str | None = None  # what `before` and `after` are, if the type does not say
    period: float | None = None  # of the cycle whose pattern changed, in observations
    reasons: tuple[str, ...] = ()  # the features that weighed most, in words
    evidence: float | None = None  # what it adds to its group's suspicion, if the detector knows
    weak: bool = False  # it is only such evidence, and no alarm
    others_open: bool = False  # on an all-clear: another change of this detector's still lasts
    sentence: Sentence | None = None  # the summary, with its figures apart, to give them a unit

    def __post_init__(self) -> None:
        if not self.severity:
            excess = self.statistic / self.threshold if self.threshold > 0 else 1.0
            object.__setattr__(self, "severity", min(max(excess, 1.0), MOST_SEVERE))

    @property
    def message(self) -> str:
        return self.message_in(None)

    def message_in(self, unit: str | None) -> str:
        """The message, for values in "bytes", "seconds", "ratio", "percent" or any other word."""
        summary = self.sentence.text(unit) if self.sentence and unit else self.summary
        if self.when:
            return f"{summary}, {self.when}."
        ago = self.index - self.start_index
        if ago == 0:
            return f"{summary}."
        verb = "" if self.type == "spike" else "starting "
        return f"{summary}, {verb}{ago:,} observation{'s' * (ago > 1)} ago."


@dataclass(frozen=True, slots=True)
class Status:
    """What a detector knows so far."""

    watching: bool
    progress: float  # of the learning it needs before it watches, from 0 to 1
    learnt: dict[str, Any] = field(default_factory=dict)  # finite JSON values, in the user's units
    note: str | None = None  # something the user should know, in plain words


def _floats(numbers: ArrayLike, name: str) -> Floats:
    if np.asarray(numbers).dtype.kind in "mM":
        raise ValueError(f"{name} must be plain numbers, not dates: give times as Unix seconds")
    array = np.ascontiguousarray(numbers, _FLOAT)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {array.ndim}")
    return array if array.flags.writeable else array.copy()  # or numba compiles every loop twice


@lru_cache(maxsize=256)
def _validated(kind: type[Config], fields: bytes) -> Config:
    """Thousands of detectors may have one config, which is frozen."""
    return kind.model_validate(msgspec.msgpack.decode(fields))


C = TypeVar("C", bound=Config)


class Detector(ABC, Generic[C]):
    """Takes a stream's values as they come and returns the changes in them.

    Memory is bounded. Neither the split into batches, nor saving and loading, nor asking for the
    status or a trace changes a result. After a change it learns the new regime and goes on.
    """

    config_type: ClassVar[type[Config]]
    format: ClassVar[int]  # of the saved state
    # Config fields that the saved state does not depend on, so they can change without relearning.
    adjustable: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, config: C) -> None:
        self.config = config

    def update(
        self, values: ArrayLike, trace: Floats | None = None, *, times: ArrayLike | None = None
    ) -> list[Change]:
        """Take new values, of which NaN and infinity are missing; return changes by `index`.

        `trace`, a C-ordered float64 array of `len(values)` rows and 4 columns, is filled with
        each value's score, threshold, and lower and upper expected value. `times` are Unix
        seconds, one for each value, with NaN where it is not known.
        """
        array = _floats(values, "values")
        clock = None if times is None else _floats(times, "times")
        if clock is not None and len(clock) != len(array):
            raise ValueError(f"there are {len(clock)} times for {len(array)} values")
        if trace is None:
            trace = np.empty((len(array), TRACE_WIDTH))
        elif trace.shape != (len(array), TRACE_WIDTH) or trace.dtype != _FLOAT:
            raise ValueError(f"trace must be float64, of shape ({len(array)}, {TRACE_WIDTH})")
        return [change for change in self.advance(array, trace, clock) if not change.withheld]

    def adopt(self) -> None:
        """Take the present behaviour for normal, and give no all-clear for what led to it."""

    def forget_alarms(self) -> None:
        """Nobody has heard what it raised so far, so none of that is owed an all-clear."""
        self.adopt()

    def save(self) -> bytes:
        """The config and all that was learnt, for `load`."""
        return saved.pack(self.config.model_dump(mode="json"), self.format, self._state())

    @classmethod
    def load(cls, data: bytes) -> Self:
        """The detector that `save` wrote. Raises `StateError` for anything else."""
        return cls._restored(*saved.unpack(data))

    @classmethod
    def _restored(cls, config: saved.State, version: int, state: saved.State) -> Self:
        if version > cls.format:
            raise saved.NewerFormatError(f"{config['kind']} detector", version, cls.format)
        try:
            shared = _validated(cls.config_type, msgspec.msgpack.encode(config))
            detector = cls(shared)  # type: ignore[arg-type]
            if version < cls.format:
                detector._upgrade(version, state)
            else:
                detector._restore(state)
        except (KeyError, TypeError, ValueError) as error:
            raise saved.StateError(f"not a saved {cls.__name__} detector: {error}") from error
        return detector

    def adjusted(self, config: C) -> Self | None:
        """This detector under another config, or None if that would have to learn anew."""
        fixed = self.config.model_dump(exclude=set(self.adjustable))
        if config.model_dump(exclude=set(self.adjustable)) != fixed:
            return None
        return self.load(saved.pack(config.model_dump(mode="json"), self.format, self._state()))

    @abstractmethod
    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        """`update` without its checks. Writes every cell of `trace`, and never to `values`."""

    @abstractmethod
    def status(self) -> Status: ...

    @property
    @abstractmethod
    def watching(self) -> bool:
        """`status().watching`, cheap enough to ask after every value."""

    @property
    @abstractmethod
    def lookback(self) -> int:
        """The most that a change's `start_index` can lie before its `index`. Fixed by config."""

    @property
    @abstractmethod
    def until_refit(self) -> int:
        """How many more values it can take before it is due a step that takes milliseconds."""

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """About how much memory it holds."""

    def _upgrade(self, version: int, state: saved.State) -> None:
        """`_restore`, from an earlier format."""
        raise ValueError(f"format {version} is unknown")

    @abstractmethod
    def _state(self) -> saved.State: ...

    @abstractmethod
    def _restore(self, state: saved.State) -> None: ...
