"""Takes the front end from string to string, and past those that fail."""

from collections.abc import Callable, Sequence

from dcu.core.errors import DcuError, PortError
from dcu.device.front_end import FrontEnd
from dcu.device.heat import rest_between_strings


def tour(
    front_end: FrontEnd,
    channels: Sequence[int],
    visit: Callable[[int], float],
    failed: Callable[[int, str], None],
) -> None:
    """`visit` scans the selected string, and returns the joules that the DCU's switch took."""
    heat = 0.0
    for done, channel in enumerate(channels, 1):
        try:
            heat = before = rest_between_strings(front_end, heat)
            front_end.select(channel)
            heat = front_end.info.dcu_heat_limit  # The worst, should the visit fail halfway.
            heat = before + visit(channel)
        except Exception as error:  # Even a bug that one string trips must not cost the others.
            if _interrupted(error):
                raise KeyboardInterrupt from None
            cause = error if isinstance(error, DcuError) else f"{type(error).__name__}: {error}"
            failed(channel, f"The scan failed: {cause}.")
            if isinstance(error, PortError) and not _answers(front_end):
                for left in channels[done:]:
                    failed(left, "The front end had stopped answering.")
                return


def _interrupted(error: BaseException | None) -> bool:
    """The shutdown that follows Ctrl-C may itself fail, and must not hide it."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _answers(front_end: FrontEnd) -> bool:
    try:
        front_end.hello()
    except PortError:
        return False
    return True
