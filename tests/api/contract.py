"""Compares two OpenAPI documents. `python -m tests.api.contract` writes docs/openapi.json anew, if nothing breaks."""

import json
import sys
from pathlib import Path

from app.api.application import create_app
from app.core.settings import Settings
from app.services.common.context import Context

COMMITTED = Path(__file__).resolve().parents[2] / "docs/openapi.json"
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")


def current_document():
    """No connection is opened."""
    return create_app(Context.connect(Settings(database_url="postgresql://", redis_url="redis://"))).openapi()


def breaking_changes(old, new):
    """What a client of `old` may send must still be taken, and what it reads must still come."""

    def branches(document, schema):
        if "$ref" in schema:
            return branches(document, document["components"]["schemas"][schema["$ref"].split("/")[-1]])
        return (
            [leaf for each in schema["anyOf"] for leaf in branches(document, each)] if "anyOf" in schema else [schema]
        )

    def compare(was, now, place, is_sent):
        pairs = [[(a, b) for b in branches(new, now)] for a in branches(old, was)]
        for candidates in pairs if is_sent else zip(*pairs, strict=True):
            yield from min((list(compare_plain(a, b, place, is_sent)) for a, b in candidates), key=len)

    def compare_plain(was, now, place, is_sent):
        if was.get("type") != now.get("type") and (now if is_sent else was).get("type"):
            yield from [f"{place}: the type changed"] * 1000  # the worst match among branches
            return
        for name, field in was.get("properties", {}).items():
            if name not in now.get("properties", {}):
                yield f"{place}.{name} is gone"
            else:
                yield from compare(field, now["properties"][name], f"{place}.{name}", is_sent)
        narrow, wide = (was, now) if is_sent else (now, was)
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{place}.{name} is {'now' if is_sent else 'no longer'} required"
        for key in ("items", "additionalProperties"):
            if isinstance(was.get(key), dict) and isinstance(now.get(key), dict):
                yield from compare(was[key], now[key], f"{place}[]", is_sent)
        if is_sent:
            tighter = [key for key in UPPER_BOUNDS if key in now and now[key] < was.get(key, float("inf"))]
            tighter += [key for key in LOWER_BOUNDS if key in now and now[key] > was.get(key, -float("inf"))]
            tighter += [key for key in ("pattern", "default") if key in now and now[key] != was.get(key)]
            tighter += ["enum"] * ("enum" in now and not set(was.get("enum", [None])) <= set(now["enum"]))
            yield from (f"{place}: {key} changed" for key in tighter)

    def parts(operation):
        parameters = operation.get("parameters", [])
        sent = {"properties": {each["name"]: each["schema"] for each in parameters}}
        found = {("parameters", True): sent | {"required": [each["name"] for each in parameters if each["required"]]}}
        for label, part in ({"body": operation.get("requestBody", {})} | operation["responses"]).items():
            found[label, False] = {}
            for media, content in part.get("content", {}).items():
                found[f"{label} {media}", label == "body"] = content["schema"]
        return found

    changes = set()
    for path, operations in old["paths"].items():
        for method, operation in operations.items():
            successor = new["paths"].get(path, {}).get(method)
            now = parts(successor) if successor else {}
            for (label, is_sent), was in parts(operation).items():
                place = f"{method} {path} {label}"
                changes.update(
                    compare(was, now[label, is_sent], place, is_sent)
                    if (label, is_sent) in now
                    else [f"{place} is gone"]
                )
    return sorted(changes)


if __name__ == "__main__":
    document = current_document()
    if COMMITTED.exists() and (breaks := breaking_changes(json.loads(COMMITTED.read_text()), document)):
        sys.exit("\n".join(["These changes would break clients:", *breaks]))
    COMMITTED.write_text(json.dumps(document, indent=1) + "\n")
