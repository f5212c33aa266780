"""How the sources' queries are doing."""

from fastapi import APIRouter
from typing_extensions import TypedDict

from app.api.service import ReadyService
from app.sources.views import SourceView, source_views

router = APIRouter(prefix="/v1/sources", tags=["rules"])


class SourceList(TypedDict):
    sources: list[SourceView]


@router.get("")
async def list_sources(service: ReadyService) -> SourceList:
    """The sources that the rules declare, with their secrets masked."""
    await service.shared.load_rules()
    return {"sources": source_views(service.shared.sources, await service.source_progress.all())}
