"""A TCP relay on loopback that a test can cut, to part one process from one server."""

import socket
import threading
from contextlib import suppress


class Cable:
    def __init__(self, target):
        """`target` is the path of a Unix socket, or a port on loopback. It may be changed."""
        self.target = target
        self.breaks_after = None
        """Bytes. The first request that has them is passed on, but its answer is lost."""
        self.on_break = lambda: None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._is_whole = threading.Event()
        self._is_whole.set()
        self._sockets = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Nothing passes, and neither end is told."""
        self._is_whole.clear()

    def mend(self):
        """What was held up arrives late."""
        self._is_whole.set()

    def reset(self):
        """Ends the connections that it has now."""
        _hang_up(*self._sockets.copy())

    def close(self):
        _hang_up(self._listener, *self._sockets.copy())
        self._listener.close()
        self.mend()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=[near], daemon=True).start()

    def _serve(self, near):
        is_path = isinstance(self.target, str)
        with near, socket.socket(socket.AF_UNIX if is_path else socket.AF_INET) as far:
            self._sockets |= {near, far}
            with suppress(OSError):
                self._is_whole.wait()
                far.connect(self.target if is_path else ("127.0.0.1", self.target))
                for each in [near] if is_path else [near, far]:
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                is_doomed = threading.Event()
                back = threading.Thread(target=self._pass, args=[far, near, is_doomed, False])
                back.daemon = True
                back.start()
                self._pass(near, far, is_doomed, True)
                back.join()
            self._sockets -= {near, far}

    def _pass(self, source, sink, is_doomed, is_request):
        with suppress(OSError):
            while data := source.recv(2**16):
                self._is_whole.wait()
                if is_request and self.breaks_after is not None and self.breaks_after in data:
                    self.breaks_after = None
                    is_doomed.set()
                elif is_doomed.is_set() and not is_request:
                    self.on_break()
                    break
                sink.sendall(data)
            else:
                self._is_whole.wait()
        _hang_up(source, sink)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def _hang_up(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
