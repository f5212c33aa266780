"""Reading and replacing the rules."""

import asyncio
from typing import Any

from fastapi import APIRouter
from typing_extensions import TypedDict

from app.api.bodies import JsonRoute
from app.api.rulefile import RulesDocument
from app.api.service import ReadyService
from app.store.membership.shared import BEAT_EVERY

router = APIRouter(prefix="/v1/rules", tags=["rules"], route_class=JsonRoute)


class Rules(TypedDict):
    rules: list[dict[str, Any]]


@router.get("")
async def read_rules(service: ReadyService) -> Rules:
    """The rules in force. Webhooks and windows that they declare are listed with the others."""
    await service.shared.load_rules()
    return {"rules": [rule.chosen() for rule in service.shared.rules.rules]}


@router.put("")
async def replace_rules(document: RulesDocument, service: ReadyService) -> Rules:
    """Replace the rules. A stream takes them up with its next observation."""
    await document.store(service.shared, service.webhook_worker, service.maintenance)
    await asyncio.sleep(1.5 * BEAT_EVERY)  # by when the other workers have them too
    return {"rules": [rule.chosen() for rule in document.rules]}
