"""The rules document, as a file and as the body of `PUT /v1/rules`."""

import logging
import time
from hashlib import sha256
from pathlib import Path

import yaml
from pydantic import Field, ValidationError

from app import limits
from app.delivery.courier import Courier
from app.delivery.guard import Guard
from app.delivery.spec import WebhookSpec
from app.errors import BadInputError
from app.incidents.maintenance import Window, WindowSpec
from app.store.maintenance import Maintenance
from app.store.shared import Shared
from app.streams.config import Strict
from app.streams.rules import Rule
from app.validation import first_fault

log = logging.getLogger(__name__)


class RulesDocument(Strict):
    rules: list[Rule] = Field([], max_length=limits.RULES)
    webhooks: list[WebhookSpec] | None = Field(
        None, max_length=limits.WEBHOOKS, description="Left out, those declared before stay."
    )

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
        for place, webhook in enumerate(self.webhooks or ()):
            try:
                guard.check_host(webhook.host)
            except BadInputError as error:
                raise BadInputError(error.cause, f"webhooks[{place}].url") from None

    async def store(
        self, shared: Shared, courier: Courier, maintenance: Maintenance, file_digest: str = ""
    ) -> None:
        self.check(courier.sender.guard)
        if self.webhooks is not None or file_digest:  # a file is the whole truth
            await courier.declare(self.webhooks or ())
        if self.maintenance is not None or file_digest:
            await maintenance.declare(self.windows())
        await shared.set_rules(self.rules, file_digest)


def read(path: Path) -> RulesDocument:
    """A YAML or JSON file. Errors give the place and not the text, which may hold a secret."""
    try:
        return RulesDocument.model_validate(yaml.safe_load(path.read_bytes()) or {})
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


async def apply(path: Path, shared: Shared, courier: Courier, maintenance: Maintenance) -> None:
    """Only if the file has changed, so that a restart keeps what was set over the API."""
    document = read(path)
    digest = sha256(document.model_dump_json(exclude_unset=True).encode()).hexdigest()
    if digest != await shared.file_digest():
        await document.store(shared, courier, maintenance, digest)
        log.info("applied %d rules from %s", len(document.rules), path)
