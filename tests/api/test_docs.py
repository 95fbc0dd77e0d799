import re

from tests.api.calls import Api, ok
from tests.service import wait_for


def operations(api):
    for path, methods in ok(api.http.get("/openapi.json"))["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), path, operation


def example_of(parameter):
    if "examples" in parameter:
        return next(iter(parameter["examples"].values()))["value"]
    return parameter["schema"].get("examples", [None])[0]


def example_bodies(operation):
    if "requestBody" not in operation:
        return [{}]
    return [
        {"json" if media_type == "application/json" else "content": example["value"]}
        for media_type, content in operation["requestBody"]["content"].items()
        for example in content.get("examples", {}).values()
    ]


def test_the_docs_page_loads_nothing_from_outside(api):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', api.http.get("/docs").text)
    assert addresses
    for address in addresses:
        assert address.startswith("/")
        assert api.http.get(address).status_code == 200


def test_every_route_is_described_and_its_examples_run(guarded):
    api, made = Api(guarded.client), {}
    # From the top down, but deleting last.
    listed = list(operations(api))
    deletions = [entry for entry in reversed(listed) if entry[0] == "DELETE"]
    for method, path, operation in [entry for entry in listed if entry[0] != "DELETE"] + deletions:
        assert operation["description"], path
        if operation["operationId"] == "stream_events":  # it never ends
            continue
        values = {"path": {}, "query": {}, "header": {}}
        for parameter in operation.get("parameters", []):
            if parameter["required"] or "examples" in parameter:
                values[parameter["in"]][parameter["name"]] = example_of(parameter) or made[parameter["name"]]
        bodies = example_bodies(operation)
        assert bodies, f"{method} {path} has no example"
        for body in bodies:
            url = path.format(**values["path"])
            answer = api.http.request(method, url, params=values["query"], headers=values["header"], **body)
            too_late_to_cancel = operation["operationId"] == "cancel_job" and answer.status_code == 409
            assert answer.is_success or too_late_to_cancel, f"{method} {path}: {answer.text}"
            if operation["operationId"] == "request_forecast":
                made["job_id"] = made["forecast_id"] = answer.json()["id"]
            if operation["operationId"] == "put_alert_rule":  # tx-18 does not exist, so it is blind
                blind = wait_for(lambda: ok(api.http.get("/v1/alerts?subject=tx-18&state=open"))["items"])
                made["alert_id"] = blind[0]["id"]
            if operation["operationId"] == "create_key":
                made["key_id"] = answer.json()["id"]
