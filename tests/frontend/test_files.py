import pytest

from pdfc.errors import Error, ParseError, TypingError
from pdfc.frontend.checker import load_program
from pdfc.frontend.files import decode
from tests.frontend.support import outline

TEXT = "# café\nlet x = Gaussian(0, 1) in\n  2 * x - 1 <= 3\n"
SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{name: TEXT.encode(name) for name in ("utf-32", "utf-32-le", "utf-32-be")},
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "tabs": TEXT.replace(" ", "\t").encode(),
    "no-break": TEXT.replace(" ", "\xa0").encode(),
    "no-break-cp1252": TEXT.replace(" ", "\xa0").encode("cp1252"),
    "pasted": TEXT.replace("*", "×").replace("-", "−").replace("<=", "≤\u200b").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(name, tmp_path):
    path = tmp_path / "model.pdfc"
    path.write_bytes(SAVED[name])
    assert outline(path) == outline(TEXT)


def test_a_code_page_outside_a_comment_is_not_guessed():
    with pytest.raises(ParseError, match=r"(?s)0xB5.*m\.pdfc, line 2.*UTF-8"):
        decode("# é\nlet µ = 1 in µ".encode("cp1252"), "m.pdfc")


@pytest.mark.parametrize("data", [b"\xff\xfea", b"PK\x03\x04\x00\x00\x00\x00\x01"])
def test_what_is_no_text_is_refused(data):
    with pytest.raises(ParseError, match="UTF-8"):
        decode(data, "m.pdfc")


def test_errors_name_the_file(tmp_path):
    (tmp_path / "model.pdfc").write_text("\n1 + true")
    with pytest.raises(TypingError, match=r"model\.pdfc, line 2"):
        load_program(tmp_path / "model.pdfc")
    with pytest.raises(Error, match=r"Did you mean `model\.pdfc`"):
        load_program(tmp_path / "modle.pdfc")
    with pytest.raises(Error, match="Cannot read"):
        load_program(tmp_path)
