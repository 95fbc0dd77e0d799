"""A proxy on loopback that loses or replaces the answers it is told to."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

CUT = "cut"  # the service acts, and the caller gets no answer
CUT_BODY = "cut body"  # the same, with half of the answer
PASS = "pass"


class Proxy(ThreadingHTTPServer):
    """`script` has an entry for each of the next requests: one of the above, or (status, headers, text) to answer."""

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=target, trust_env=False, timeout=130)
        self.script, self.seen = [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.upstream.close()

    def keys(self):
        return [headers["Idempotency-Key"] for method, headers in self.seen if method == "POST"]


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.headers))
        action = self.server.script.pop(0) if self.server.script else PASS
        if isinstance(action, tuple):
            status, headers, content = action[0], action[1], action[2].encode()
        else:
            sent = {name: value for name, value in self.headers.items() if name not in ("Host", "Accept-Encoding")}
            answer = self.server.upstream.request(self.command, self.path, content=body, headers=sent)
            status, content = answer.status_code, answer.content
            headers = {name: answer.headers[name] for name in ("Content-Type", "ETag") if name in answer.headers}
        if action == CUT:
            return
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if action == CUT_BODY else content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay

    def log_message(self, *_):
        pass
