"""Puts a front end on a pseudo-terminal or a TCP socket, for one controller after another."""

import os
import select
import socket
from collections.abc import Callable
from contextlib import suppress

from pvm_sim.front_end import FrontEnd

# Line time stands still between requests, which keeps runs repeatable. After this much real
# silence the controller counts as gone, and time runs on.
_QUIET_SECONDS = 5.0
_CHUNK = 65536

Say = Callable[[str], None]


def serve_pty(front_end: FrontEnd, announce: Say, report: Say) -> None:
    import pty
    import tty

    # Holding the controller's end open too keeps the terminal alive between controllers.
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    announce(os.ttyname(theirs))
    with open(ours, "wb") as writer:  # noqa: PTH123

        def write(data: bytes) -> None:
            writer.write(data)
            writer.flush()

        _converse(front_end, ours, lambda: os.read(ours, _CHUNK), write, report)


def serve_tcp(front_end: FrontEnd, address: tuple[str, int], announce: Say, report: Say) -> None:
    name = address[0]
    family = socket.AF_INET6 if ":" in name else socket.AF_INET
    with socket.create_server(address, family=family) as server:
        announce(f"socket://{f'[{name}]' if ':' in name else name}:{server.getsockname()[1]}")
        while True:
            _serve_connection(front_end, server.accept()[0], report)


def _serve_connection(front_end: FrontEnd, peer: socket.socket, report: Say) -> None:
    def read() -> bytes:
        with suppress(ConnectionError):
            return peer.recv(_CHUNK)
        return b""

    def write(data: bytes) -> None:
        with suppress(ConnectionError):  # The next read finds that it has gone.
            peer.sendall(data)

    with peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _converse(front_end, peer.fileno(), read, write, report)


def _converse(
    front_end: FrontEnd,
    descriptor: int,
    read: Callable[[], bytes],
    write: Callable[[bytes], None],
    report: Say,
) -> None:
    active = False
    while True:
        readable = select.select([descriptor], [], [], _QUIET_SECONDS if active else None)[0]
        data = read() if readable else b""
        if data:
            write(front_end.feed(data))
        elif active:
            report(_wind_down(front_end))
        if readable and not data:
            return
        active = bool(data)


def _wind_down(front_end: FrontEnd) -> str:
    world, left_awake = front_end.world, front_end.relays.awake
    boards = [board for string in front_end.relays.worlds.values() for board in string.boards]
    front_end.abandon()
    return (
        f"controller gone at {world.now:.3f} s of line time: "
        f"load {world.transient.loop['load']:g} A, {left_awake} PVMs left to time out, "
        f"all {len(boards)} now asleep, drawing {sum(b.current for b in boards):g} A"
    )
