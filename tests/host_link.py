"""Talks to an emulated front end as a controller does."""

from pplc import host


def reply(data):
    (packet,) = host.HostDecoder().feed(data)
    return packet.message()


def ask(front_end, request):
    return reply(front_end.feed(host.encode(request, 1)))
