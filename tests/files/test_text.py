import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cartopt_client.formats.numbers import parse_number
from cartopt_client.formats.text import decode

TEXT = "größe = 4,7 µF – “gut”\r\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(encoding):
    assert decode(TEXT.encode(encoding)) == TEXT


def test_a_stray_byte_does_not_spoil_utf8():
    assert decode(TEXT.encode() + "café".encode("cp1252")) == TEXT + "café"


@pytest.mark.parametrize(("name", "page"), [("длина", "cp1251"), ("délka ř", "cp1250"), ("表面", "cp932")])
def test_a_known_name_shows_the_code_page(name, page):
    assert decode(f"{name.upper()};value".encode(page), [name]) == f"{name.upper()};value"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (b"one\ntwo three\0", "line 2: a zero byte"),
        ("a\nb\nc".encode("utf-16")[:-1], "line 3: .* UTF-16 .* cut short"),
    ],
)
def test_what_is_not_text_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        decode(data)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        (" 1.5\r\n", 1.5),
        ("+2", 2),
        ("1.", 1),
        ("-.500", -0.5),
        ("1.0D+02", 100),
        ("2.5q-1", 0.25),
        ("1.0-100", 1e-100),
        ("-0.25+101", -2.5e100),
        ("1E+005", 1e5),
        ("\N{MINUS SIGN}3e\N{MINUS SIGN}2", -0.03),
        ("Inf", math.inf),
        ("+INFINITY", math.inf),
        ("-inf", -math.inf),
        ("1.#INF", math.inf),
        ("-1.#INF00e+000", -math.inf),
    ],
)
def test_spellings_of_numbers(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["NaN", "-nan", "NA", "null", "-nan(ind)", "-1.#IND00", "1.#QNAN"])
def test_spellings_of_no_number(text):
    assert math.isnan(parse_number(text))


@pytest.mark.parametrize(
    "text", ["", ".", "1_0", "1,5", "1 2", "true", "2024-100", "1.5-3", "10²", "1e", "****"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="number"):
        parse_number(text)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False))
def test_a_double_reads_back_bit_for_bit(number):
    for text in (repr(number), f"{number:.17E}".replace("E", "D")):
        assert parse_number(text).hex() == number.hex()
