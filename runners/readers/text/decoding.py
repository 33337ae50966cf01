"""Turn a file into text, whatever encoding it was saved in."""

import codecs
import re
from pathlib import Path

from bips.basics import limits
from bips.basics.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes beside the first ASCII characters give the width and the byte order away.
_ZEROS = (
    (rb"([^\0]\0\0\0){2}", "utf-32-le"),
    (rb"(\0\0\0[^\0]){2}", "utf-32-be"),
    (rb"([^\0]\0){2}", "utf-16-le"),
    (rb"(\0[^\0]){2}", "utf-16-be"),
)
WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "cp949", "gbk", "big5"]


def read_text(path: Path) -> str:
    """A text file's content, without a byte-order mark and with every line ending as a newline."""
    return decode(read_bytes(path), str(path))[0]


def read_bytes(path: Path) -> bytes:
    too_large = f"{path}: the file is larger than the limit of {limits.FILE_BYTES // 2**20} MiB"
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise InputError(too_large)
        content = bytearray()
        with path.open("rb") as file:
            while block := file.read(2**16):  # A pipe has no size to check beforehand.
                content += block
                if len(content) > limits.FILE_BYTES:
                    raise InputError(too_large)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror or error}") from None
    return bytes(content)


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    wide = next((name for zeros, name in _ZEROS if re.match(zeros, content)), None)
    known = marked or encoding or wide
    guess = None
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{source}: --encoding {encoding!r} is not a known encoding; try cp1252 or utf-8") from None
    except ValueError as error:
        if known:
            raise InputError(f"{source}: the file is not valid {known} text: {error}") from None
        text, guess = _guess(content)
    if "\0" in text:
        raise InputError(f"{source}: the file is not text: it holds zero bytes")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guess


def _guess(content: bytes) -> tuple[str, str]:
    """Western European unless whole words are outside ASCII: a detector ranks a few accented letters badly."""
    sample = b"\n".join([line for line in content[: 2**20].splitlines() if not line.isascii()][:200])
    unicode = sample.decode(errors="ignore")
    if sum(not letter.isascii() for letter in unicode) > 2 * (len(sample) - len(unicode.encode())):
        text = content.decode(errors="surrogateescape")  # UTF-8, with some letters pasted in from elsewhere.
        return re.sub("[\udc80-\udcff]", _stray_letter, text), WESTERN
    page = WESTERN
    if re.search(rb"[\x80-\xff]{4}|([\x81-\x9f][\x40-\xff]){3}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        page = best.encoding if best else _OTHER_SCRIPTS[0]
    return content.decode(page, errors="replace"), page


def _stray_letter(match: re.Match[str]) -> str:
    return match[0].encode(errors="surrogateescape").decode(WESTERN, errors="replace")
