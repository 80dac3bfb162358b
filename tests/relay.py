"""A relay between two ports of this machine, whose open connections can be made to die without a word."""

import selectors
import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._peers, self._dead, self._open = {}, set(), True
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        for each in (self._listener, self._selector, *self._peers):
            each.close()

    def fall_silent(self):
        """As a firewall does that has forgotten them. New connections work."""
        self._dead = set(self._peers.copy())

    def _run(self):
        while self._open:
            for key, _ in self._selector.select(0.05):
                with suppress(OSError):
                    self._accept() if key.fileobj is self._listener else self._pass_on(key.fileobj)

    def _accept(self):
        pair = self._listener.accept()[0], socket.create_connection(self._target)
        for one, other in (pair, pair[::-1]):
            self._peers[one] = other
            self._selector.register(one, selectors.EVENT_READ)

    def _pass_on(self, source):
        data = b""
        with suppress(ConnectionError):
            data = source.recv(1 << 16)
        if not data:
            self._selector.unregister(source)
        if source not in self._dead:
            self._peers[source].sendall(data) if data else self._peers[source].shutdown(socket.SHUT_WR)
