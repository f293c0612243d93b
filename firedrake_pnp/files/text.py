"""Text and TOML files as editors save them."""

import codecs
import re
import tomllib
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..description.schema.checks import MAX_CASE_BYTES
from ..description.schema.units import DASHES
from ..errors import CaseWarning, InputError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Strings and comments, which must stay as they are, or else a run of other text.
TOKENS = re.compile(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#[^\n]*+)|[^"'#]++""")
SPACES = str.maketrans("\u00a0\u2009\u202f\u3000", "    ", "\u200b\ufeff")
QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file, forgiving the marks that word processors put in."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CASE_BYTES + 1)
    except OSError as error:
        raise InputError("", f"cannot read the file: {error.strerror}") from None
    if len(content) > MAX_CASE_BYTES:
        raise InputError("", f"the file is over the limit of {MAX_CASE_BYTES} bytes")
    text = re.sub(r"\r+\n?", "\n", _case_text(content)).rstrip("\x1a\0")
    for line in re.findall(r"^[^=#\n]*", text, flags=re.MULTILINE):
        # The parser's work grows with the square of a key's depth.
        if line.count(".") > 50 and "," not in line:
            raise InputError("", "a key is nested too deeply")
    text = TOKENS.sub(lambda match: match[1] or _tidied(match[0]), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError("", _explained(str(error), text)) from None
    except (RecursionError, ValueError):
        raise InputError("", "is nested too deeply, or has a number too long") from None


def decoded(content: bytes) -> tuple[str, str]:
    """Return the text of a file's bytes, and the name of its encoding."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:64]:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8-sig", "cp1252"]:
        with suppress(UnicodeDecodeError):
            return content.decode(attempt), attempt
    raise InputError("", "is not text in UTF-8, UTF-16 or Windows-1252")


def _case_text(content: bytes) -> str:
    text, encoding = decoded(content)
    # Other code pages decode without an error too, and only names can show the difference.
    if encoding == "cp1252" and re.search(r"[À-ÄÆ-Öø-ÿØ-ö]|[^\0-\x7f]{3}", re.sub("#.*", "", text)):
        message = "the case file is not UTF-8 and was read as Windows-1252: check its names"
        warnings.warn(message, CaseWarning, stacklevel=1)
    return text


def _tidied(code: str) -> str:
    """Return TOML with plain spaces, dashes and quotes, and with true and false in lower case."""
    code = code.translate(SPACES | DASHES | QUOTES)
    return re.sub(r"(?i)(?<==)[ \t]*+(true|false)\b", lambda match: match[0].lower(), code)


def _explained(message: str, text: str) -> str:
    """Return the parser's message with the line that it is about, and a likely remedy."""
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].strip()[:120] if number else ""
    hint = ""
    if re.search(r"= *[+-]?\d+,\d", line):
        hint = "; that is a decimal comma, so use a point"
    elif re.search(r"= *[+-]?[\d.]+(e[+-]?\d+)? *[^\d\s#.,\]}]|= *[A-Za-z]", line):
        hint = '; a word, or a number with a unit, needs quotes, like "20 nm"'
    return f"not valid TOML: {message}{f' in {line!r}' if line else ''}{hint}"
