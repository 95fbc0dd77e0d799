"""API keys."""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Request
from fastapi.concurrency import run_in_threadpool

from app.api.parameters import NO_QUERY, Services, examples
from app.services.access import keys
from app.services.access.schemas import ApiKey, KeyRequest, NewApiKey
from app.services.common.schemas import Page

router = APIRouter(prefix="/v1/keys", tags=["keys"], dependencies=NO_QUERY)


@router.post("", status_code=201)
async def create_key(
    context: Services,
    wanted: Annotated[KeyRequest, Body(openapi_examples=examples(admin={"name": "control room", "scope": "admin"}))],
    request: Request,
) -> NewApiKey:
    """Make a key. Once there is one, the service is no longer open on loopback."""
    key = await run_in_threadpool(keys.create_key, context, wanted)
    await request.app.state.keyring.reload()
    return key


@router.get("")
def list_keys(context: Services) -> Page[ApiKey]:
    """The stored keys, without their secrets."""
    return keys.list_keys(context)


@router.delete("/{key_id}", status_code=204)
async def revoke_key(
    context: Services, key_id: Annotated[str, Path(pattern="^[0-9a-f]{12}$")], request: Request
) -> None:
    """Revoke a key for good. Other API processes follow within two seconds."""
    await run_in_threadpool(keys.revoke_key, context, key_id)
    await request.app.state.keyring.reload()
