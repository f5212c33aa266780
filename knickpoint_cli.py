"""Starts the command. It is outside `app`, a name that the user's project may have taken."""

import sys
from importlib.util import find_spec
from pathlib import Path


def main() -> None:
    root, found = Path(__file__).parent, find_spec("app")
    if found is None or found.origin != str(root / "app" / "__init__.py"):
        sys.path.insert(0, str(root))  # the service's workers inherit it

    from app.cli.main import main as run

    run()
