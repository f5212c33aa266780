"""The rules document, as a file and as the body of `PUT /v1/rules`."""

import logging
import os
import re
import time
from hashlib import sha256
from pathlib import Path

import httpx
import yaml
from pydantic import Field, ValidationError

from app.common import limits
from app.common.errors import BadInputError
from app.common.validation import first_fault
from app.delivery.guard import Guard
from app.delivery.spec import WebhookSpec
from app.delivery.webhook_worker import WebhookWorker
from app.incidents.maintenance import Window, WindowSpec
from app.sources.spec import Sources
from app.store.membership.shared import Declared, SharedState
from app.store.repositories.maintenance import Maintenance
from app.streams.config import Strict
from app.streams.rules import Rule

log = logging.getLogger(__name__)

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}")  # PromQL's ${1} is none


class RulesDocument(Strict):
    rules: list[Rule] = Field([], max_length=limits.RULES)
    webhooks: list[WebhookSpec] | None = Field(
        None, max_length=limits.WEBHOOKS, description="Left out, those declared before stay."
    )
    sources: Sources | None = Field(None, description="Left out, those declared before stay.")
    maintenance: list[WindowSpec] | None = Field(
        None, max_length=limits.WINDOWS, description="Left out, those declared before stay."
    )

    def windows(self) -> list[Window]:
        windows = []
        for place, spec in enumerate(self.maintenance or ()):
            name = sha256(spec.model_dump_json().encode()).hexdigest()[:16]
            try:
                windows.append(spec.window(name, time.time_ns(), declared=True))
            except BadInputError as error:
                raise BadInputError(error.cause, f"maintenance[{place}].{error.field}") from None
        return windows

    def check(self, guard: Guard) -> None:
        self.windows()
        urls = {f"webhooks[{at}].url": one.url for at, one in enumerate(self.webhooks or ())}
        urls |= {f"sources[{at}].url": one.url for at, one in enumerate(self.sources or ())}
        for field, url in urls.items():
            try:
                guard.check_host(httpx.URL(url).raw_host.decode())
            except BadInputError as error:
                raise BadInputError(error.cause, field) from None

    async def store(
        self,
        shared: SharedState,
        webhook_worker: WebhookWorker,
        maintenance: Maintenance,
        file_digest: str = "",
    ) -> None:
        self.check(webhook_worker.sender.guard)
        if self.webhooks is not None or file_digest:  # a file is the whole truth
            await webhook_worker.declare(self.webhooks or ())
        if self.maintenance is not None or file_digest:
            await maintenance.declare(self.windows())
        declared, sources = None, self.sources or ()
        if self.sources is not None or (file_digest and shared.sources):
            declared = Declared(
                [source.model_dump(mode="json", exclude_unset=True) for source in sources],
                [query.rule().chosen() for source in sources for query in source.queries],
            )
        await shared.set_rules(self.rules, file_digest, declared)


def read(path: Path) -> RulesDocument:
    """A YAML or JSON file. Errors give the place and not the text, which may hold a secret."""
    try:
        return RulesDocument.model_validate(_expanded(yaml.safe_load(path.read_bytes()) or {}))
    except BadInputError as error:
        cause = str(error)
    except RecursionError:
        cause = "holds itself, or is nested too deeply"
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"is not valid YAML at line {line}: {error.problem}"
    except yaml.YAMLError:
        cause = "is not a text file"
    except ValidationError as error:
        cause = str(first_fault(error.errors()))
    raise BadInputError(cause, str(path))


def _expanded(item: object, place: str = "") -> object:
    """With each `${NAME}` filled in: after parsing, so that a secret stays one piece of text."""

    def variable(found: re.Match[str]) -> str:
        if found[1]:
            return found[0][1:]
        if found[2] not in os.environ:
            raise BadInputError(f"needs the variable {found[2]}, which is not set", place[1:])
        return os.environ[found[2]]

    if isinstance(item, dict):
        return {key: _expanded(value, f"{place}.{key}") for key, value in item.items()}
    if isinstance(item, list):
        return [_expanded(value, f"{place}[{at}]") for at, value in enumerate(item)]
    return _VARIABLE.sub(variable, item) if isinstance(item, str) else item


async def apply(
    path: Path,
    shared: SharedState,
    webhook_worker: WebhookWorker,
    maintenance: Maintenance,
    anew: bool,
) -> None:
    """Unless `anew`, only a changed file, so that a restart keeps what was set over the API."""
    document = read(path)
    digest = sha256(document.model_dump_json(exclude_unset=True).encode()).hexdigest()
    if anew or digest != await shared.file_digest():
        await document.store(shared, webhook_worker, maintenance, digest)
        log.info("applied %d rules from %s", len(document.rules), path)
