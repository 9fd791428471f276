import pytest

from pplc.text_encoding import find_encoding

TEXT = "time (µs),line\n" + "0.5,1\n" * 20
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", *WIDE])
def test_text_reads_back_however_it_was_saved(saved):
    data = TEXT.encode(saved)
    assert data.decode(find_encoding(data)) == TEXT


@pytest.mark.parametrize("text", ["# " + "太陽電池" * 50, "時間" + TEXT])
@pytest.mark.parametrize("saved", WIDE[:2])
def test_utf_16_without_a_mark_is_known_beside_another_script(text, saved):
    assert find_encoding(text.encode(saved)) == saved


def test_a_character_cut_short_at_the_end_is_still_utf_8():
    assert find_encoding("time in µ".encode()[:-1]) == "utf-8"
