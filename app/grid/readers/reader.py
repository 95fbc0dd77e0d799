"""Tells the formats apart."""

import json

from app.core.errors import InvalidInputError
from app.grid.network import Network
from app.grid.readers.controllers import read_regulated_pandapower, read_regulated_pgm

_REMEDY = "Send what pandapower.to_json or power-grid-model's json_serialize writes."


def read_network(content: bytes) -> Network:
    try:
        text = content.decode(json.detect_encoding(content))
        document = json.loads(text)
        net = document.get("_object", document) if isinstance(document, dict) else None
        net = json.loads(net) if isinstance(net, str) else net
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"The file is not JSON ({str(error)[:100]}). {_REMEDY}") from None
    if isinstance(net, dict) and "bus" in net:
        return read_regulated_pandapower(net)
    if isinstance(net, dict) and "data" in net:
        return read_regulated_pgm(text.encode(), net)
    raise InvalidInputError(f"The file holds no network. {_REMEDY}")
