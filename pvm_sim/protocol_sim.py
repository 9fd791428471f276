"""pyserial's handler for `sim://NAME_OR_FILE[?capture=FILE.vcd]`: a front end in this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from serial.serialutil import PortNotOpenError, SerialBase, SerialException

from pplc.errors import InputError
from pvm_sim.scenario import ScenarioError, load_site


@contextmanager
def _as_port_error() -> Iterator[None]:
    try:
        yield
    except (ScenarioError, InputError) as error:
        raise SerialException(str(error)) from None
    except OSError as error:
        where = error.filename or "the capture"
        raise SerialException(f"{where}: {error.strerror or error}") from None


class Serial(SerialBase):  # type: ignore[misc]
    """A reply is ready as soon as its request is written, so a read never waits."""

    def open(self) -> None:
        with _as_port_error():
            name, captured, path = self.port.partition("://")[2].partition("?capture=")
            site = load_site(name)
            from pvm_sim.capture import CapturingFrontEnd
            from pvm_sim.front_end import FrontEnd
            from pvm_sim.world import World

            self._closing = ExitStack()
            self.front_end: FrontEnd
            if captured:
                self.front_end = CapturingFrontEnd(World(site[0]), site, Path(path).expanduser())
                self._closing.callback(self.front_end.close)
            else:
                self.front_end = FrontEnd(World(site[0]), site)
        self._replies = bytearray()
        self.is_open = True

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            with _as_port_error():
                self._closing.close()

    @property
    def in_waiting(self) -> int:
        return len(self._replies)

    def write(self, data: bytes) -> int:
        if not self.is_open:
            raise PortNotOpenError
        with _as_port_error():
            self._replies += self.front_end.feed(bytes(data))
        return len(data)

    def read(self, size: int = 1) -> bytes:
        if not self.is_open:
            raise PortNotOpenError
        data = bytes(self._replies[:size])
        del self._replies[:size]
        return data

    def reset_input_buffer(self) -> None:
        self._replies.clear()

    def reset_output_buffer(self) -> None:
        """Nothing is ever waiting to be written."""

    def _reconfigure_port(self) -> None:
        """Baud rate and the like mean nothing here."""
