"""A receiver of webhooks on loopback, and rules that send to it."""

import base64
import json
import secrets
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import standardwebhooks
from sqlalchemy import insert

from app.services.alerts import events, webhooks
from app.store.tables import alert_rules


class Receiver(ThreadingHTTPServer):
    """Gives `answers` in turn and then repeats the last. An answer is a status or a function of the handler."""

    request_queue_size = 64

    def __init__(self, *answers):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answers, self.requests, self.closing = list(answers or [204]), [], threading.Event()
        self.secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        self.token = secrets.token_hex(8)
        self.url = f"http://127.0.0.1:{self.server_port}/{self.token}?token={self.token}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def numbers(self):
        """Of all that came, once the standard's own library has verified it."""
        verifier = standardwebhooks.Webhook(self.secret)
        for headers, body in (requests := list(self.requests)):
            verifier.verify(body, headers)
        return [json.loads(body)["data"]["number"] for _, body in requests]

    def ids(self):
        return [headers["webhook-id"] for headers, _ in self.requests]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        answers = self.server.answers
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        self.server.requests.append((dict(self.headers), self.rfile.read(int(self.headers.get("content-length", 0)))))
        with suppress(ConnectionError):
            answer(self) if callable(answer) else self.answer(answer)

    do_GET = do_POST

    def answer(self, status, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


def hang(handler):
    handler.server.closing.wait()


def dribble(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nx-slow: ")
    while not handler.server.closing.wait(0.1):
        handler.wfile.write(b"a")


def endless_body(handler):
    handler.answer(200)
    hang(handler)


def add_rule(context, rule_id, receiver, numbers, url=None):
    """A rule that watches nothing, with one event to deliver for each number."""
    row = {"definition": {"tags": {"none": rule_id}}, "webhook_url": url or receiver.url}
    with context.database.transaction() as connection:
        connection.execute(insert(alert_rules).values(id=rule_id, webhook_secret=receiver.secret, **row))
        for number in numbers:
            events.emit(connection, "alert.raised", rule_id, {"number": number, "note": "Süd\n"}, deliver=True)


def status_of(context, rule_id):
    with context.database.transaction() as connection:
        return webhooks.delivery_status(connection, [rule_id])[rule_id]
