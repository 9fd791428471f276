"""A simulated front end, or any other device, on a real pty or loopback socket."""

import os
import select
import socket
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from pplc import host
from pvm_sim.front_end import FrontEnd
from pvm_sim.world import World


class UnpluggedError(Exception):
    """Raised by a device, it closes its end."""


class Dcu:
    """`mishap(dcu, packet)` runs before each request. `ran` has each one's channel and type."""

    def __init__(self, *site, mishap=lambda dcu, packet: None):
        self.site, self.mishap, self.decoder, self.ran = site, mishap, host.HostDecoder(), []
        self.reset()

    def reset(self):
        self.front_end = FrontEnd(World(self.site[0]), self.site)

    def __call__(self, data):
        replies = b""
        for packet in self.decoder.feed(data):
            self.mishap(self, packet)
            self.ran.append((self.front_end.relays.selected, packet.type))
            replies += self.front_end.feed(packet.encode())
        return replies


class Unmarked(Dcu):
    """Stands in for hardware: its INFO is that of the first release, with no flags."""

    def __call__(self, data):
        return b"".join(
            host.encode(replace(p.message(), flags=0), p.sequence)
            if p.type == host.Info.TYPE
            else p.encode()
            for p in host.HostDecoder().feed(super().__call__(data))
        )


@contextmanager
def plugged(device, transport="pty", piece=4096, latency=0.0):
    """Yields the URL of `device`, which is a function from the bytes it gets to those it sends."""
    stop = threading.Event()

    def ready(source):
        while not stop.is_set():
            if select.select([source], [], [], 0.01)[0]:
                return True
        return False

    def converse(source, read, write):
        with suppress(UnpluggedError, OSError):
            while ready(source) and (data := read(65536)):
                reply = device(data)
                time.sleep(latency)
                for at in range(0, len(reply), piece):
                    write(reply[at : at + piece])
                    time.sleep(0)

    def on_pty():
        with open(ours, "r+b", buffering=0) as end:  # noqa: PTH123
            converse(end, end.read, end.write)

    def on_socket():
        if ready(server):
            with server.accept()[0] as peer:
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                converse(peer, peer.recv, peer.sendall)

    if transport == "pty":
        tty = pytest.importorskip("tty", reason="needs a pty")
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        url, serve, close = os.ttyname(theirs), on_pty, lambda: os.close(theirs)
    else:
        server = socket.create_server(("127.0.0.1", 0))
        url, serve, close = f"socket://127.0.0.1:{server.getsockname()[1]}", on_socket, server.close
    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield url
    finally:
        stop.set()
        close()
        thread.join(5)
