"""A loopback server that answers as a test tells it to, and records what it was asked."""

import json
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

WEB_PAGE = "<!DOCTYPE html><html><body>Page not found</body></html>"


@dataclass
class Reply:
    body: str | bytes | dict = ""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut_at: int | None = None  # promise the whole body, and send this much
    delay: float = 0


@dataclass
class Request:
    path: str
    query: dict
    headers: dict


class Server:
    def __init__(self):
        self.requests = []
        self.faults = []  # sent first, one for each request
        self.answer = lambda request: Reply(status=404)
        self._stopped = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()

    def stop(self):
        self._stopped.set()
        self._server.shutdown()
        self._server.server_close()

    def _handler(server):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                address = urlsplit(self.path)
                request = Request(address.path, dict(parse_qsl(address.query)), self.headers)
                server.requests.append(request)
                reply = server.faults.pop(0) if server.faults else server.answer(request)
                reply = reply if isinstance(reply, Reply) else Reply(reply)
                if reply.delay:
                    server._stopped.wait(reply.delay)
                    return
                body = json.dumps(reply.body) if isinstance(reply.body, dict) else reply.body
                body = body.encode() if isinstance(body, str) else body
                self.send_response(reply.status)
                for name, value in {"Content-Length": len(body), **reply.headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body[: reply.cut_at])

            def log_message(self, *arguments):
                pass

        return Handler
