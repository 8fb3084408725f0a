"""Calls the API with nothing but the examples of its OpenAPI document, as a reader of /docs would."""

from tests.city import ok

# The path parameter that takes the `id` in an operation's answer, for things that the server names.
NAMES = {
    "request_swap": "request",
    "tick_now": "tick",
    "report_swap": "swap",
    "book_lease": "lease",
    "create_key": "key",
}
# Erased last, and in this order, since others depend on them.
LAST = ("delete_battery", "delete_vehicle", "delete_station", "delete_battery_model", "delete_network")


class ExampleWalk:
    def __init__(self, api, document):
        self.api, self.ids = api, {}
        self.operations = {
            operation["operationId"]: (method, path, operation)
            for path, operations in document["paths"].items()
            for method, operation in operations.items()
        }
        self.network = "/v1/networks/shenzhen"

    def call(self, name, **params):
        method, path, operation = self.operations[name]
        for parameter in operation.get("parameters", ()):
            if parameter["in"] == "path":
                value = parameter["example"] if "example" in parameter else self.ids[parameter["name"]]
                path = path.replace(f"{{{parameter['name']}}}", str(value))
            elif parameter["in"] == "query" and "example" in parameter:
                params.setdefault(parameter["name"], parameter["example"])
        options = {}
        if "requestBody" in operation:
            bodies = operation["requestBody"]["content"].items()
            kind, body = next(entry for entry in bodies if {"example", "examples"} & entry[1].keys())
            example = next(iter(body["examples"].values()))["value"] if "examples" in body else body["example"]
            as_text = {"content": example, "headers": {"Content-Type": kind}}
            options = {"json": example} if kind == "application/json" else as_text
        response = self.api.request(method, path, params=params, **options)
        assert response.is_success, f"{name}: {response.status_code} {response.text}"
        if name in NAMES:
            self.ids[NAMES[name]] = response.json()["id"]
        return response.json() if response.content and response.headers["content-type"] == "application/json" else None

    def call_all(self):
        """In the document's order, deletions last. `before_NAME` sets the scene for an operation that needs one."""
        deletions = [name for name, (method, *_) in self.operations.items() if method == "delete"]
        others = [name for name in self.operations if name not in deletions]
        for name in (*others, *(name for name in deletions if name not in LAST), *LAST):
            getattr(self, f"before_{name}", lambda: None)()
            self.call(name, **({"force": True} if name == "delete_network" else {}))

    def _items(self, collection, **params):
        return ok(self.api.get(f"{self.network}/{collection}", params=params))["items"]

    def _cancel_open_requests(self):
        for request in self._items("swap-requests", open=True):
            ok(self.api.post(f"{self.network}/swap-requests/{request['id']}/cancel"))

    def _assigned_request(self):
        self._cancel_open_requests()
        self.call("request_swap")
        self.call("tick_now")

    before_explain_request = before_cancel = before_pin_request = _assigned_request

    before_erase_vehicle_history = _cancel_open_requests

    def before_set_clock(self):
        ok(self.api.patch(self.network, json={"clock": "manual"}))

    def before_get_clock(self):
        ok(self.api.patch(self.network, json={"clock": "system"}))

    def before_quote_lease(self):
        packs = [{"id": f"lent-{number}", "model": "lfp-50", "soc_percent": 90, "pool": "lease"} for number in range(3)]
        ok(self.api.post(f"{self.network}/batteries", json={"items": packs}))

    def before_hand_over_lease(self):
        self.before_set_clock()
        ok(self.api.put(f"{self.network}/clock", json={"now": "2030-02-04T08:00:00+08:00"}))

    def before_cancel_lease(self):
        self.call("book_lease")

    def before_delete_vehicle(self):
        self._cancel_open_requests()
        for battery in self._items("batteries"):
            ok(self.api.delete(f"{self.network}/batteries/{battery['id']}", params={"force": True}))

    def before_delete_battery_model(self):
        for collection in ("vehicles", "stations"):
            for item in self._items(collection):
                ok(self.api.delete(f"{self.network}/{collection}/{item['id']}"))
