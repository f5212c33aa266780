"""The examples in the docs, to be run as they are written."""

import re

from tests.support.processes import ROOT


def recipe(page, language, url, place=0):
    """A page's block of code in a language, pointed at the service under test."""
    text = (ROOT / "docs" / page).read_text()
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)[place].replace(
        "http://127.0.0.1:8000", url
    )
