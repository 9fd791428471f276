"""Puts a front end on a pseudo-terminal or a TCP socket, for one controller after another."""

import os
import select
import socket
from collections.abc import Callable
from contextlib import suppress

from pvm_sim.front_end import WATCHDOG, FrontEnd

_CHUNK = 65536
# Windows acts on Ctrl-C only once a wait on a socket has ended, so none lasts for ever.
_IDLE_WAIT = 0.5

Say = Callable[[str], None]


def serve_pty(front_end: FrontEnd, announce: Say, report: Say) -> None:
    import pty
    import tty

    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    announce(name := os.ttyname(theirs))

    def read() -> bytes:
        with suppress(OSError):  # Linux's way to say that the other end was closed.
            return os.read(ours, _CHUNK)
        return b""

    def write(data: bytes) -> None:
        with suppress(OSError):
            while data and select.select([], [ours], [], WATCHDOG)[1]:
                data = data[os.write(ours, data) :]

    while True:
        # Holding the other end keeps the terminal alive, but would hide a controller's leaving.
        select.select([ours], [], [])
        os.close(theirs)
        _converse(front_end, ours, read, write, report)
        theirs = os.open(name, os.O_RDWR | os.O_NOCTTY)


def serve_tcp(front_end: FrontEnd, address: tuple[str, int], announce: Say, report: Say) -> None:
    name = address[0]
    family = socket.AF_INET6 if ":" in name else socket.AF_INET
    with socket.create_server(address, family=family) as server:
        announce(f"socket://{f'[{name}]' if ':' in name else name}:{server.getsockname()[1]}")
        while True:
            if select.select([server], [], [], _IDLE_WAIT)[0]:
                _serve_connection(front_end, server.accept()[0], report)


def _serve_connection(front_end: FrontEnd, peer: socket.socket, report: Say) -> None:
    def read() -> bytes:
        with suppress(OSError):
            return peer.recv(_CHUNK)
        return b""

    def write(data: bytes) -> None:
        with suppress(OSError):  # The next read finds that it has gone.
            peer.sendall(data)

    with peer:
        peer.settimeout(WATCHDOG)  # A controller that stops reading must not block the watchdog.
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _converse(front_end, peer.fileno(), read, write, report)


def _converse(
    front_end: FrontEnd,
    descriptor: int,
    read: Callable[[], bytes],
    write: Callable[[bytes], None],
    report: Say,
) -> None:
    """Line time stands still between requests, which keeps runs repeatable."""
    active = False
    while True:
        readable = select.select([descriptor], [], [], WATCHDOG if active else _IDLE_WAIT)[0]
        data = read() if readable else b""
        if data:
            write(front_end.feed(data))
        elif active:
            report(_wind_down(front_end))
        if readable and not data:
            return
        active = bool(data)


def _wind_down(front_end: FrontEnd) -> str:
    world, relays = front_end.world, front_end.relays
    boards = [board for string in relays.worlds.values() for board in string.boards]
    gone, left_awake = world.now, relays.awake
    converters = front_end.abandon()
    loop = world.transient.loop
    load = f"load {'on' if loop['load'] else 'off'} ({loop['load']:g} A)"
    asleep = f"{relays.awake} STILL AWAKE" if relays.awake else f"all {len(boards)} now asleep"
    return (
        f"controller gone at {gone:.3f} s of line time: {load}, "
        f"switch {'closed' if loop['switch'] else 'open'}, {converters} converters stopped, "
        f"{left_awake} PVMs left to time out, {asleep}, "
        f"drawing {sum(board.current for board in boards):g} A"
    )
