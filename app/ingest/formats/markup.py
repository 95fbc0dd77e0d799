"""XML, walked within limits and without regard to namespaces."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.limits import MAX_NESTING, MAX_XML_ELEMENTS


def is_xml(text: bytes) -> bool:
    start = rb"\s*<(?:[?!]|(?:\w+:)?(?:feed|entry|html|\w+_MarketDocument)\b|[\w:]+\s+xmlns)"
    return re.match(start, text) is not None


def closed_elements(text: bytes) -> Iterator[tuple[Element, str]]:
    """Each element as it ends, with its parent's tag. `text` is UTF-8, whatever its declaration says."""
    if text.count(b"<") > 2 * MAX_XML_ELEMENTS:
        raise TooLargeError(f"The XML has more than {MAX_XML_ELEMENTS:,} elements. Export a shorter span.")
    open_tags = [""]
    for event, element in iterparse(io.BytesIO(re.sub(rb"^\s*<\?xml\s[^>]*>", b"", text)), ("start", "end")):
        if event == "end":
            open_tags.pop()
            yield element, open_tags[-1]
            continue
        element.tag = element.tag.rpartition("}")[2]
        open_tags.append(element.tag)
        if len(open_tags) > MAX_NESTING + 1:
            raise InvalidInputError(
                f"The XML is nested more than {MAX_NESTING} deep. Send a Green Button or ENTSO-E export."
            )


@contextmanager
def refusing_faults() -> Iterator[None]:
    try:
        yield
    except DefusedXmlException:
        raise InvalidInputError("The XML defines entities, which are not read. Remove its DOCTYPE.") from None
    except (ParseError, ValueError, OverflowError, LookupError) as error:
        raise InvalidInputError(f"The XML is faulty: {str(error)[:200]}. Export it again.") from None


def text_at(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def moment_s(text: str) -> int | None:
    """An ISO 8601 time, which both standards give in UTC unless it has an offset."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
