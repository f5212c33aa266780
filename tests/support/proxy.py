"""A TCP proxy on loopback that can lose requests or replies, cut them short, or change server."""

import select
import socket
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

from tests.support.threaded import Threaded


class _Listener(ThreadingTCPServer):
    daemon_threads, request_queue_size = True, 128


class Proxy(Threaded):
    """Each new connection goes to the port `target`, which may be changed, as DNS changes.

    `cut(data)` sees each piece of a reply, and gives what to pass on before hanging up, or None to
    let it through. `edit(data)` gives what to pass on in its place.
    """

    def __init__(self, target, cut=lambda data: None, edit=lambda data: data):
        self.target, self._cut, self._edit = target, cut, edit
        self.lost = threading.Event()
        self._healed = threading.Event()
        self._marker, self._only_reply = None, False
        proxy = self

        class Handler(BaseRequestHandler):
            def handle(self):
                address = ("127.0.0.1", proxy.target)
                with suppress(OSError), socket.create_connection(address) as server:
                    proxy._carry(self.request, server)

        self.server = _Listener(("127.0.0.1", 0), Handler)
        self.port = self.server.server_address[1]
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"

    def lose(self, marker, only_reply=False):
        """From now on, lose each request that holds these bytes, or only the reply to it.

        Its connection hangs until `heal()`, and is then cut.
        """
        self.lost, self._healed = threading.Event(), threading.Event()
        self._only_reply, self._marker = only_reply, marker

    def heal(self):
        self._marker = None
        self._healed.set()

    def _carry(self, client, server):
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        doomed = False
        while True:
            source = select.select([client, server], [], [])[0][0]
            if not (data := source.recv(2**20)):
                return
            marker, healed = self._marker, self._healed
            doomed |= source is client and marker is not None and marker in data
            if doomed and (source is server or not self._only_reply):
                self.lost.set()
                healed.wait()
                return
            if source is server and (last := self._cut(data)) is not None:
                client.sendall(last)
                return
            if source is client:
                server.sendall(data)
            else:
                client.sendall(self._edit(data))

    def __exit__(self, *failure):
        self.heal()
        super().__exit__(*failure)
