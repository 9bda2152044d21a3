"""A search back-end that asks the receiver what its caller may see. Run it from examples/."""

import json
import os
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

RECEIVER = os.environ.get("RECEIVER", "127.0.0.1:4401")

with open("documents.json", encoding="utf-8") as file:
    DOCUMENTS = json.load(file)


def ask_receiver(path, cookie):
    connection = HTTPConnection(RECEIVER, timeout=10)
    try:
        connection.request("GET", path, headers={"Cookie": cookie})
        response = connection.getresponse()
        return response.status, json.load(response)
    finally:
        connection.close()


def readable(rule):
    held = set(rule["principals"])

    def holds(document, field):
        return not held.isdisjoint(document.get(field, []))

    return [
        document
        for document in DOCUMENTS
        if all(holds(document, level["allow"]) and not holds(document, level.get("deny")) for level in rule["levels"])
    ]


class Search(BaseHTTPRequestHandler):
    def do_GET(self):
        status, answer = ask_receiver("/auth/filter/docs", self.headers.get("Cookie", ""))
        # Anything but a 200 is passed on as it is: a 401 carries the login address.
        body = {"hits": readable(answer["filter"])} if status == 200 else answer
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", 3000))), Search).serve_forever()
