import pytest

from lowthrust_cli.errors import InputError
from lowthrust_cli.files import decode, write_atomic

TEXT = "name: Ph\xe9nix\nmass: 1 kg\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_a_legacy_letter_is_refused_with_its_line_unless_it_is_in_a_comment():
    assert decode(b"i: 5 deg # 5\xb0\n", "f").startswith("i: 5 deg #")
    with pytest.raises(InputError, match="f:2: byte 0xB0"):
        decode(b"e: 0\ni: 5\xb0\n", "f")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    write_atomic(tmp_path / "a.txt", "old")
    with pytest.raises(KeyboardInterrupt):
        write_atomic(tmp_path / "a.txt", pieces())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_write_that_cannot_be_done_names_the_file(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"a\.txt: cannot be written"):
        write_atomic(tmp_path / "file" / "a.txt", "new")
