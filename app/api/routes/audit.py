"""The audit trail."""

from typing import Annotated

from fastapi import APIRouter, Query

from app.api.parameters import Services
from app.services.access import audit
from app.services.access.audit_schemas import AuditEntry, AuditQuery
from app.services.common.schemas import Page

router = APIRouter(prefix="/v1/audit", tags=["audit"])


@router.get("")
def list_audit_entries(context: Services, query: Annotated[AuditQuery, Query()]) -> Page[AuditEntry]:
    """Who changed what, the newest first, with the old and the new values. It takes an admin key."""
    return audit.list_entries(context, query)
