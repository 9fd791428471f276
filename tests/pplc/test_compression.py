import random
from contextlib import suppress

import pytest

from pplc import LocalProtocolError, RemoteProtocolError
from pplc.compression import MAX_DATA_BYTES, compress, expand


@pytest.mark.parametrize(
    ("pairs", "data"),
    [
        ([], ""),
        ([(0x1234, 0xABCD)], "1234abcd"),
        ([(1, 2)] * 4, "00010002 8102 2280"),  # 1000000 1000000 1000 1000 10 10
        ([(0xFFFF, 0), (0, 0)], "ffff0000 8504"),  # Own wraps by +1: 1000010 1000001
    ],
)
def test_readings_give_the_code_worked_out_by_hand(pairs, data):
    assert compress(pairs) == (len(pairs), bytes.fromhex(data))
    assert expand(bytes.fromhex(data), len(pairs)) == pairs


def test_straight_line_leaves_nothing_to_code_once_its_slope_is_known():
    pairs = [(10, 20), (9, 19), (8, 18), (7, 17)]
    data = bytes.fromhex("000a0014 8302 2280")  # 1000001 1000000 1000 1000 10 10
    assert compress(pairs, sloped=True) == (4, data)
    assert expand(data, 4, sloped=True) == pairs


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("jump", [0, 3, 200, 0x8000])
def test_as_many_readings_as_fit_come_back_exactly(jump, sloped):
    rng = random.Random(jump)
    for _ in range(30):
        pairs = [(rng.getrandbits(16), rng.getrandbits(16))]
        while len(pairs) < 32:
            moves = (rng.choice([jump, 0, rng.randint(-jump, jump)]) for _ in range(2))
            pairs.append(tuple((v + next(moves)) & 0xFFFF for v in pairs[-1]))
        limit = rng.randint(0, MAX_DATA_BYTES)
        count, data = compress(pairs, limit, sloped=sloped)
        assert len(data) <= limit
        assert expand(data, count, sloped=sloped) == pairs[:count]
        longer = compress(pairs[: count + 1], 1000, sloped=sloped)[1]
        assert count == len(pairs) or len(longer) > limit


def test_smooth_curve_of_a_whole_round_fits_one_frame():
    rng = random.Random(1)
    pairs = [(6500 - 30 * n, 6480 - 30 * n + rng.randint(-3, 3)) for n in range(32)]
    assert compress(pairs)[0] == 32


def test_nothing_fits_in_less_room_than_the_first_step():
    assert compress([(1, 1)], limit=3) == (0, b"")


@pytest.mark.parametrize("pair", [(0x10000, 0), (0, -1)])
def test_reading_beyond_16_bits_is_our_mistake(pair):
    with pytest.raises(LocalProtocolError):
        compress([pair])


def test_residual_beyond_16_bits_blames_the_peer():
    with pytest.raises(RemoteProtocolError, match="16 bits"):
        expand(bytes(6) + b"\xff" * 8, 2)


def test_too_few_bytes_blame_the_peer():
    count, data = compress([(6000, 5990), (100, 7000), (8000, 3)])
    for length in range(len(data)):
        with pytest.raises(RemoteProtocolError):
            expand(data[:length], count)


def test_garbage_gives_readings_or_blames_the_peer():
    rng = random.Random(2)
    for _ in range(200):
        count = rng.randrange(33)
        with suppress(RemoteProtocolError):
            assert len(expand(rng.randbytes(rng.randrange(62)), count)) == count
