import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from profiles.errors import InputError
from profiles.files.text import decode, read_bytes, read_text

TABLE = "relay,pickup\n{},59.1\n" + "F2,58.9\n" * 40


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(
            ("Подстанция 北 é", each)
            for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Délestage à Nîmes", "cp1252"),
        ("Süd", "cp1252"),
        ("30 °C", "cp1252"),
        ("Estação de Medição", "latin-1"),
        ("Подстанция Северная", "cp1251"),
        ("Фидер 1", "cp1251"),
        ("Сброс сигнализации", "cp866"),
        ("Łódź Południe, Żerań", "cp1250"),
        ("Übergabe München", "cp850"),
        ("线路保护", "gbk"),
        ("ひがし変電所", "cp932"),
    ],
)
def test_names_survive_each_encoding(name, encoding, tmp_path):
    assert decode(TABLE.format(name).encode(encoding), tmp_path) == TABLE.format(name)


def test_a_stray_byte_does_not_garble_the_rest_of_utf8(tmp_path):
    assert decode("Nîmes Besançon Orléans Châlons ".encode() + b"S\xe8te", tmp_path).endswith("Châlons Sète")


@pytest.mark.parametrize(
    "data", [b"a\r\nb\r\n\x1a\x1a\x1a", b"a\rb\r", b"a\r\r\nb\n\x00\x00", codecs.BOM_UTF8 * 2 + b"a\nb\n"]
)
def test_line_ends_marks_and_padding_are_removed(data, tmp_path):
    assert decode(data, tmp_path) == "a\nb\n"


def test_a_named_encoding_overrides_the_guess_and_is_checked(tmp_path):
    assert decode("변전소".encode("cp949"), tmp_path, "cp949") == "변전소"
    with pytest.raises(InputError, match="is not utf-8 text"):
        decode(b"S\xfcd", tmp_path, "utf-8")
    with pytest.raises(InputError, match="not an encoding"):
        decode(b"a", tmp_path, "klingon")


def test_files_that_cannot_be_read_say_why(tmp_path):
    (tmp_path / "big").write_bytes(bytes(11))
    (tmp_path / "picture").write_bytes(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)))
    for name, cause in (("absent", "no such file"), (".", "is a folder"), ("big", "larger than the limit")):
        with pytest.raises(InputError, match=cause):
            read_bytes(tmp_path / name, 10)
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "picture", 1000)


@given(st.binary(max_size=80))
def test_any_bytes_give_text_that_can_be_saved_or_a_message(data):
    try:
        text = decode(data, "file")
    except InputError as error:
        assert "not a text file" in str(error)
    else:
        assert b"\r" not in text.encode()
