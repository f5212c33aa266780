"""One look for every plot. Import this late: matplotlib is slow to load."""

import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from app.common.errors import BadInputError

# Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
GREY = "#6b7280"


def _set_look() -> None:
    """Not on import, which a notebook's own plots would feel."""
    matplotlib.rcParams.update(
        {
            "agg.path.chunksize": 10_000,
            "axes.formatter.useoffset": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 11,
            "date.converter": "concise",
            "font.size": 9,
            "grid.color": "#e5e7eb",
            "legend.frameon": False,
            "lines.linewidth": 1.0,
            "text.usetex": False,
        }
    )


def figure(width: float = 11, height: float = 6) -> Figure:
    """An empty figure, its size in inches, that needs no display."""
    _set_look()
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def plain(text: str, longest: int = 80) -> str:
    """Users' text for a title or label: one short line that is never read as a formula."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def save(figure: Figure, path: str | Path) -> None:
    """In the format that the name's ending says; PNG if it has none."""
    kind = Path(path).suffix.removeprefix(".").lower() or "png"
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg", "webp"):
        raise BadInputError(f"cannot draw a .{kind} file; use .png, .svg or .pdf", "--plot")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box, which says it
            figure.savefig(path, format=kind)
    except OSError as error:
        raise BadInputError(f"cannot write {str(path)!r}: {error.strerror}", "--plot") from None
