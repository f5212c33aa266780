"""The suggested queries as a rules file, with comments."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator
from urllib.parse import parse_qsl, urlsplit

import yaml
from pydantic import ValidationError

from app.cli.source import printable
from app.cli.suggest import infrastructure, services
from app.cli.suggest.catalog import Catalog, Suggestion
from app.common import limits
from app.common.errors import BadInputError
from app.common.validation import first_fault
from app.ingest.files.grid import count
from app.sources.spec import SourceSpec

_WIDTH, _NAMED = 100, 4
_WEBHOOKS = """
# Whom to tell. Incidents show on the page without this.
# webhooks:
#   - {url: "${SLACK_URL}", format: slack, events: incidents}
"""


def rules_file(catalog: Catalog, history: str) -> tuple[str, str]:
    """The file, and a line about it."""
    kept, remarks = list[Suggestion](), list[str]()
    for one in (*services.suggestions(catalog), *infrastructure.suggestions(catalog)):
        if cause := _obstacle(catalog, one, len(kept)):
            remarks.append(f"{one.name} from {one.metrics[0]}: {cause}")
        else:
            kept.append(one)
    if not kept:
        cause = f"has {count(len(catalog.names), 'metric')}, of which none follows a convention"
        raise BadInputError(
            f"{cause} that is known here: write a query by hand", catalog.source.url
        )
    _name_apart(kept)
    try:
        queries = [{"name": one.name, "query": one.query, **one.options} for one in kept]
        SourceSpec.model_validate({"url": "http://a", "history": history, "queries": queries})
    except ValidationError as error:
        raise BadInputError(first_fault(error.errors()).cause, "the source") from None

    fields, variables = _connection(catalog)
    lines = ["sources:", *_entry(fields | {"every": "1m", "history": history}, 2), "    queries:"]
    for one, query in zip(kept, queries, strict=True):
        lines += [*_comment(one.comment, 6), *_entry(query, 6), ""]
    unread = catalog.names.difference(*(one.metrics for one in kept))
    if remarks or unread:
        lines += _comment("Passed over. Add a query for any of these that you would be woken for.")
        lines += [line for text in (*remarks, *_by_prefix(unread)) for line in _comment(text, 0, 2)]
    head = _comment(f"Suggested for {catalog.source.url}. Run: knickpoint serve --rules THIS_FILE")
    needs = f" It needs {', '.join(variables)} in the environment." * bool(variables)
    read = count(len(catalog.names) - len(unread), "metric")
    summary = f"Suggested {len(kept)} quer{'y' if len(kept) == 1 else 'ies'}, which read {read}."
    summary += f" The file lists the {len(unread):,} that it passes over." * bool(unread)
    return "\n".join([*head, *_comment(needs), *lines, _WEBHOOKS]), summary + needs


def _obstacle(catalog: Catalog, one: Suggestion, kept: int) -> str | None:
    if kept >= limits.QUERIES:
        return f"there may be only {limits.QUERIES} queries"
    try:
        series = catalog.count(one.query)
    except BadInputError as error:
        return f"the server {error.cause}"
    if series > limits.QUERY_SERIES:
        return f"its {series:,} series are too many for one query"
    return None if series else "its query has given nothing in the last hour"


def _name_apart(suggestions: list[Suggestion]) -> None:
    uses = Counter(one.name for one in suggestions)
    for one in suggestions:
        if uses[one.name] > 1:
            one.name = f"{re.sub('_(sum|count|total)$', '', one.metrics[-1])[:100]}:{one.name}"


def _connection(catalog: Catalog) -> tuple[dict[str, object], list[str]]:
    """The source's fields, with a variable for whatever may be a secret; and those variables."""
    url, source = urlsplit(catalog.source.address), catalog.source
    variables = {name: f"PROMETHEUS_{name.upper().replace('-', '_')}" for name in source.headers}
    fields: dict[str, object] = {"url": source.address}
    if variables:
        fields["headers"] = {name: f"${{{variable}}}" for name, variable in variables.items()}
    if "@" in url.netloc or parse_qsl(url.query):
        return fields | {"url": "${PROMETHEUS_URL}"}, ["PROMETHEUS_URL", *variables.values()]
    return fields, list(variables.values())


def _entry(fields: dict[str, object], indent: int) -> Iterator[str]:
    """An item of a list, with a line for each field."""
    for place, (name, value) in enumerate(fields.items()):
        is_nested = isinstance(value, list | dict)
        text = yaml.safe_dump(
            value if is_nested else {name: value},
            default_flow_style=is_nested,
            sort_keys=False,
            width=10**6,
        )
        yield f"{' ' * indent}{'  ' if place else '- '}{f'{name}: ' * is_nested}{text.strip()}"


def _comment(text: str, indent: int = 0, inner: int = 0) -> list[str]:
    first = f"{' ' * indent}# {' ' * inner}"
    return textwrap.wrap(
        printable(text.strip()),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=first + " " * inner,
        break_long_words=False,
    )


def _by_prefix(names: set[str]) -> Iterator[str]:
    families = defaultdict(list)
    for name in sorted(names):
        families[name.partition("_")[0]].append(name)
    for prefix, members in families.items():
        few = len(members) <= _NAMED
        yield ", ".join(members) if few else f"{prefix}_*: {count(len(members), 'other metric')}"
