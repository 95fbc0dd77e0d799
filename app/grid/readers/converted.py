"""A CGMES network as it was converted. This needs no pandapower."""

import json
import re
from dataclasses import replace

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.aliases import bare_mrid
from app.grid.network import Network
from app.grid.readers.controllers import read_regulated_pandapower
from app.grid.readers.rows import is_table, rows_of


def read_converted(content: bytes) -> Network:
    document = json.loads(content)
    net = document["_object"]
    tables = [table for table, entry in net.items() if is_table(entry)]
    rows = {row.name: row for table in tables for row in rows_of(net, table) if row.text("origin_id")}
    mrids = {element: bare_mrid(row.text("origin_id")) for element, row in rows.items()}

    def identified(match: re.Match[str]) -> str:
        row = rows.get(match[0])
        return f"{row.name} ({row.text('name')[:60]!r}, {mrids[row.name][:60]})" if row else match[0]

    try:
        network = read_regulated_pandapower(net)
    except InvalidInputError as error:
        # The sender of a refused file has no way to look up the converter's numbers.
        detail = re.sub(r"\b\w+:\d+", identified, str(error))
        raise InvalidInputError(f"In the converted CGMES network: {detail}") from None
    notices = (*(Notice(**it) for it in document["warnings"]), *network.notices)
    return replace(network, format="cgmes", mrids=mrids, notices=notices)
