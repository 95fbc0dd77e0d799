"""What else a file calls its elements."""

from collections import defaultdict
from collections.abc import Mapping


class Aliases:
    def __init__(self, labels: Mapping[str, str], mrids: Mapping[str, str]) -> None:
        self._by_mrid = {bare_mrid(mrid): element for element, mrid in mrids.items()}
        self._by_label: dict[str, list[str]] = defaultdict(list)
        for element, label in labels.items():
            self._by_label[label].append(element)

    def elements(self, alias: str) -> list[str]:
        """An mRID goes before a name."""
        element = self._by_mrid.get(bare_mrid(alias))
        return [element] if element else self._by_label.get(alias, [])


def bare_mrid(reference: str) -> str:
    """RDF writes one mRID in several ways.

    >>> {bare_mrid(it) for it in ("4f-2a", "_4f-2a", "#_4f-2a", "urn:uuid:4f-2a")}
    {'4f-2a'}
    """
    return reference.removeprefix("#").removeprefix("urn:uuid:").removeprefix("_")
