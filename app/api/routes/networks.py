"""Networks and their bindings."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Request, Response

from app.api.bodies import aside_if_large, process_upload
from app.api.parameters import NO_QUERY, NetworkId, Services, examples
from app.api.tables import json_response
from app.grid.elements import NetworkElements
from app.services.common.schemas import Page
from app.services.networks import files
from app.services.networks.schemas import Bindings, NetworkQuery, NetworkSummary, UploadQuery

router = APIRouter(prefix="/v1/networks", tags=["networks"])

_CABLE = {"r1": 3.0, "x1": 1.0, "c1": 0.0, "tan1": 0.0, "i_n": 20.0}
_RING = {
    "node": [{"id": node, "u_rated": 10_000} for node in (1, 2, 3)],
    "line": [
        {"id": line, "from_node": one, "to_node": other, "from_status": closed, "to_status": closed, **_CABLE}
        for line, one, other, closed in ((4, 1, 2, 1), (5, 1, 3, 1), (6, 2, 3, 0))
    ],
    "source": [{"id": 7, "node": 1, "status": 1, "u_ref": 1.0}],
    "sym_load": [{"id": 8, "node": 2, "status": 1, "type": 0, "p_specified": 3e5, "q_specified": 1e5}],
}
_FILE = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": _RING}
_BODY = {
    "application/json": {"schema": {"type": "object"}, "examples": examples(small_ring=_FILE)},
    "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
}
_ARCHIVES = {b"PK": "application/zip", b"\x1f\x8b": "application/gzip"}
_BINDINGS = examples(one_load={"bindings": [{"element": "sym_load:8", "series": "tx-17", "power_factor": 0.95}]})


@router.put(
    "/{network_id}",
    responses={201: {"model": NetworkSummary, "description": "Created."}},
    openapi_extra={"requestBody": {"required": True, "content": _BODY}},
)
async def put_network(
    context: Services,
    network_id: NetworkId,
    query: Annotated[UploadQuery, Query()],
    request: Request,
    response: Response,
) -> NetworkSummary:
    """Store pandapower JSON or power-grid-model JSON, gzipped or not, or a zip of CGMES profiles.

    CGMES needs the package's extra `cim`. What cannot be modelled is refused by name.
    """
    # Only the reading moves to a child process: this one keeps the network, for the requests that follow.
    run = partial(aside_if_large, request)
    put = partial(files.put_network, context, network_id, drop_misfits=query.drop_misfits, run=run)
    summary, created = await process_upload(request, put, may_move=False)
    response.status_code = 201 if created else 200
    return summary


@router.get("")
def list_networks(context: Services, query: Annotated[NetworkQuery, Query()]) -> Page[NetworkSummary]:
    """Networks in the order of their ids."""
    return files.list_networks(context, query)


@router.get("/{network_id}", dependencies=NO_QUERY)
def get_network(context: Services, network_id: NetworkId) -> NetworkSummary:
    """A network in brief, with warnings of bound series that cannot be used."""
    return files.get_network(context, network_id)


@router.get("/{network_id}/elements", dependencies=NO_QUERY, response_model=NetworkElements)
def get_elements(context: Services, network_id: NetworkId) -> Response:
    """Its elements by name, with what a drawing needs."""
    return json_response(files.get_elements(context, network_id))


@router.get(
    "/{network_id}/file",
    dependencies=NO_QUERY,
    response_model=dict[str, Any],
    responses={200: {"content": {"application/zip": {"schema": {"type": "string", "format": "binary"}}}}},
)
def get_network_file(context: Services, network_id: NetworkId) -> Response:
    """The file as it was uploaded: JSON unpacked, and CGMES as its archive."""
    content = files.get_file(context, network_id)
    return Response(content, media_type=_ARCHIVES.get(content[:2], "application/json"))


@router.put("/{network_id}/bindings", dependencies=NO_QUERY)
def put_bindings(
    context: Services, network_id: NetworkId, bindings: Annotated[Bindings, Body(openapi_examples=_BINDINGS)]
) -> Bindings:
    """Say which series drives which load or generator. This replaces all bindings."""
    return files.put_bindings(context, network_id, bindings)


@router.get("/{network_id}/bindings", dependencies=NO_QUERY)
def get_bindings(context: Services, network_id: NetworkId) -> Bindings:
    """The bindings."""
    return files.get_bindings(context, network_id)


@router.delete("/{network_id}", dependencies=NO_QUERY, status_code=204)
def delete_network(context: Services, network_id: NetworkId) -> None:
    """Delete a network for good, with its bindings and switch states. Its series stay."""
    files.delete_network(context, network_id)
