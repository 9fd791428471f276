"""Takes the front end from string to string, and past those that fail."""

from collections.abc import Callable, Sequence

from dcu.errors import DcuError, PortError
from dcu.link.front_end import FrontEnd
from pplc.host import MAX_DURATION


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
            _cool(front_end, heat)
            heat = 0.0
            front_end.select(channel)
            heat = front_end.info.dcu_heat_limit  # The worst, should the visit fail halfway.
            heat = visit(channel)
        except Exception as error:  # Even a bug that one string trips must not cost the others.
            if _interrupted(error):
                raise KeyboardInterrupt from None
            cause = error if isinstance(error, DcuError) else f"{type(error).__name__}: {error}"
            failed(channel, f"The scan failed: {cause}.")
            if isinstance(error, PortError) and not _answers(front_end):
                for left in channels[done:]:
                    failed(left, "The front end had stopped answering.")
                return


def _cool(front_end: FrontEnd, heat: float) -> None:
    """One switch serves every string, so it rests between them.

    The scans whose rest falls within a heat window then take at most half of its limit, which
    leaves the other half for the scan under way.
    """
    ratings = front_end.info
    share = min(2 * heat / ratings.dcu_heat_limit, 1) if ratings.dcu_heat_limit else 1
    rest = share * ratings.heat_window
    while rest > 0:
        front_end.wait(min(rest, MAX_DURATION / 2))
        rest -= MAX_DURATION / 2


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
