"""Scans a site's strings in turn, and goes on past those that fail."""

from collections.abc import Mapping
from dataclasses import replace

from dcu.core.errors import DcuError, PortError
from dcu.device.front_end import FrontEnd
from dcu.device.heat import rest_between_strings
from dcu.device.port import connect
from dcu.methods.measuring import Measuring
from dcu.methods.scan.method import METHOD
from dcu.methods.scan.readings import ScanOptions
from dcu.site.visit import Visited


def tour(
    measuring: Measuring, names: Mapping[int, str], options: ScanOptions, done: list[Visited]
) -> None:
    """`names` are by channel; without any, all channels are scanned under their numbers.

    Each string is added to `done` as it ends, and on Ctrl-C so are the rest, as unmeasured.
    """
    measuring.check_store()
    with connect(measuring.url) as front_end:
        count = front_end.require_channel(max(names, default=1)).count
        names = names or {channel: str(channel) for channel in range(1, count + 1)}

        def failed(channel: int, why: str) -> None:
            measuring.tell(f"String {names[channel]}: {why}")
            done.append(Visited.unmeasured(channel, names[channel], why))

        heat = 0.0
        try:
            for channel, name in names.items():
                try:
                    heat = before = rest_between_strings(front_end, heat)
                    front_end.select(channel)
                    heat = front_end.info.dcu_heat_limit  # The worst, should the scan fail halfway.
                    measuring.tell(f"String {name} ({len(done) + 1} of {len(names)})")
                    readings = METHOD.acquire(front_end, options, measuring.progress)
                    to = replace(measuring.destination, string=name)
                    stored = replace(measuring, destination=to).conclude(METHOD, readings)
                    done.append(Visited(channel, name, stored.result, stored))
                    heat = before + readings.measurement.traffic.dcu_heat
                except (
                    Exception
                ) as error:  # Even a bug that one string trips must not cost the rest.
                    if _interrupted(error):
                        raise KeyboardInterrupt from None
                    cause = (
                        error if isinstance(error, DcuError) else f"{type(error).__name__}: {error}"
                    )
                    failed(channel, f"The scan failed: {cause}.")
                    if isinstance(error, PortError) and not _answers(front_end):
                        for left in list(names)[len(done) :]:
                            failed(left, "The front end had stopped answering.")
                        return
        except KeyboardInterrupt:
            for left in list(names)[len(done) :]:
                done.append(Visited.unmeasured(left, names[left], "The run was interrupted."))
            raise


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
