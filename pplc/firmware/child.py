"""A program that answers lines with lines, and cannot hang us or outlive us."""

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, TypeVar

from pplc.errors import FirmwareCrashError, FirmwareHangError, FirmwareStartError

T = TypeVar("T")

# Ten times the longest MEASURE's `convert`.
MAX_LINE_BYTES = 400_000
_STDERR_LINES = 5
_STDERR_LINE_BYTES = 300
# Real seconds between a program's closing its output and the system's reporting its end.
_EXIT_TIME = 1.0


class Child:
    def __init__(self, command: Sequence[str], timeout: float) -> None:
        if not command or not command[0]:
            raise FirmwareStartError("cannot start the firmware: the command is empty")
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            if isinstance(error, FileNotFoundError) and os.path.isfile(command[0]):  # noqa: PTH113
                cause = "it is not on PATH (write ./ before it), or its interpreter is missing"
            raise FirmwareStartError(f"cannot start {command[0]}: {cause}") from None
        self._timeout = timeout
        self._closed = False
        self._stderr: deque[bytes] = deque(maxlen=_STDERR_LINES)
        # Threads, because Windows cannot wait on a pipe with a timeout.
        self._worker = ThreadPoolExecutor(1)
        self._drain = threading.Thread(
            target=_keep_last_lines, args=(self._process.stderr, self._stderr), daemon=True
        )
        self._drain.start()

    def ask(self, line: str, read_answer: Callable[[Callable[[], str]], T]) -> T:
        """`read_answer` gets a function that reads one line. Any failure ends the program."""
        event = line.partition(" ")[0]
        if self._closed:
            raise FirmwareCrashError(f"had already ended before `{event}`")
        try:
            return self._worker.submit(self._exchange, line, read_answer).result(self._timeout)
        except TimeoutError:
            self.close()
            raise FirmwareHangError(
                f"hung: no complete answer to `{event}` within {self._timeout:g} s; an answer "
                f"ends with an `alarm` line and must be flushed{self._last_words()}"
            ) from None
        except (EOFError, OSError):
            ending = self._ending()
            raise FirmwareCrashError(
                f"crashed on `{event}`: {ending}{self._last_words()}"
            ) from None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End it, and whatever it started."""
        if self._closed:
            return
        self._closed = True
        process = self._process
        with suppress(OSError):
            if sys.platform == "win32":
                if process.poll() is None:
                    tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                    subprocess.run(tree, capture_output=True, check=False)
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
        # The worker may still be reading, so it closes the pipes. At exit it takes no more work.
        with suppress(RuntimeError):
            self._worker.submit(_close, process.stdin, process.stdout)
        self._worker.shutdown(wait=False)

    def _exchange(self, line: str, read_answer: Callable[[Callable[[], str]], T]) -> T:
        assert self._process.stdin
        self._process.stdin.write(line.encode("ascii") + b"\n")
        self._process.stdin.flush()
        return read_answer(self._read_line)

    def _read_line(self) -> str:
        assert self._process.stdout
        data = self._process.stdout.readline(MAX_LINE_BYTES)
        if not data.endswith(b"\n") and len(data) < MAX_LINE_BYTES:
            raise EOFError
        return data.decode("ascii", errors="replace")

    def _ending(self) -> str:
        try:
            status = self._process.wait(_EXIT_TIME)
        except subprocess.TimeoutExpired:
            return "it closed its standard input or output"
        finally:
            self.close()
        if status >= 0:
            return f"exit status {status}"
        names = {int(number): number.name for number in signal.Signals}
        return f"signal {names.get(-status, -status)}"

    def _last_words(self) -> str:
        self._drain.join(_EXIT_TIME)
        lines = [line.decode(errors="replace").rstrip() for line in list(self._stderr)]
        shown = ["".join(c if c.isprintable() else " " for c in line) for line in lines]
        return "\n  ".join([". Its standard error ended with:", *shown]) if shown else ""


def _keep_last_lines(stream: IO[bytes], lines: deque[bytes]) -> None:
    with stream:
        while line := stream.readline(_STDERR_LINE_BYTES):
            if line.strip():
                lines.append(line)


def _close(*streams: IO[bytes] | None) -> None:
    for stream in filter(None, streams):
        with suppress(OSError):
            stream.close()
