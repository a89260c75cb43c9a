"""Bytes from a file, and text from bytes."""

import codecs
import os
import re
import unicodedata
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

from iiot_shard.errors import InputError
from iiot_shard.scenario.bounds import MEGABYTE
from iiot_shard.scenario.findings import Findings, did_you_mean, printable, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_CODE_PAGES = (
    *_LATIN_PAGES,
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
)
_SIGNS = set("\xa0µ°€§\u2013\u2014\u2018\u2019\u201c\u201d")
_FOREIGN_WORD = re.compile(r"\w*[^\x00-\x7f]+\w*")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,30}m")
_FENCE = re.compile(r" *```\w* *(?=[\r\n])")
_SAMPLE_BYTES = 20_000


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, if it has at most `limit` bytes."""
    shown = printable(str(path), 400)
    try:
        with path.open("rb") as file:
            # Asking for the limit at once would reserve that much memory for the smallest file.
            size = min(os.fstat(file.fileno()).st_size, limit)
            data = file.read(size + 1)
            if size < len(data) <= limit:
                data += file.read(limit - size)
    except FileNotFoundError:
        raise InputError(f"{shown}: there is no such file.{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
            raise InputError(f"{shown} is a folder. Name a file.") from None
        reason = error.strerror if isinstance(error, OSError) else "not a file name"
        raise InputError(f"{shown} cannot be read: {reason}. Check its name and permissions.") from None
    if len(data) > limit:
        raise InputError(
            f"{shown} is larger than the limit of {limit // MEGABYTE} MB. Remove what the plan does not need."
        )
    return data


def _similar_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""


def decode(
    data: bytes, name: str, findings: Findings, encoding: str | None = None, known: Collection[str] = ()
) -> str:
    """Decode what the file marks, else UTF-8, else `encoding`, else a likely code page, with a note.

    `known` holds names that the file probably uses; they settle the code page.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    codec = marked or ("utf-8" if _decodes(data, "utf-8") else encoding)
    if codec is None and _mostly_utf8(data):
        codec = "utf-8"
    try:
        text = data.decode(codec) if codec else _guess(data, name, findings, known)
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {codec} text. Retype the line, or save the file as UTF-8."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: a zero byte, which text never has. "
            "Save it as UTF-8 text, or a table as .xlsx."
        )
    # Joined files keep a mark at each seam, and DOS programs end a file with Ctrl-Z.
    return _as_it_was_copied(text.replace("\ufeff", "").rstrip("\x1a"))


def _as_it_was_copied(text: str) -> str:
    """Without a terminal's colours, or a Markdown code fence around the whole. Lines stay in place."""
    text = _COLOUR.sub("", text)
    if (fence := _FENCE.match(text)) and text.count("```") == 2 and text.rstrip().endswith("```"):
        return text[fence.end() :].rstrip().removesuffix("```")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) * 4 > len(data[:400]) and min(even, odd) * 4 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeError:
        return False
    return True


def _mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with stray bytes, whose good names a code page would garble."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) > 2 * stray


def _guess(data: bytes, name: str, findings: Findings, known: Collection[str]) -> str:
    foreign = (line for line in data[: 100 * _SAMPLE_BYTES].splitlines() if not line.isascii())
    sample = b"\n".join(foreign)[:_SAMPLE_BYTES].rsplit(b"\n", 1)[0]
    readings = {codec: sample.decode(codec, "ignore") for codec in _CODE_PAGES if _decodes(data, codec)}
    wanted = [word for word in known if not word.isascii()][:200]
    hits = {codec: sum(word in text for word in wanted) for codec, text in readings.items()}
    codec = max(hits, key=hits.__getitem__) if any(hits.values()) else _likeliest(sample, readings)
    text = data.decode(codec)
    example = _FOREIGN_WORD.search(readings[codec])
    findings.note(
        f"{name} is not UTF-8. It was read as {codec}"
        + (f", which gives {quote(example[0])}" if example else "")
        + ". If that is wrong, set files.encoding or save the file as UTF-8."
    )
    return text


def _likeliest(sample: bytes, readings: dict[str, str]) -> str:
    # Statistical detection is poor on a few accented names, which is what most such files hold.
    for codec in _LATIN_PAGES:
        if codec in readings and _looks_latin(readings[codec]):
            return codec
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best and best.encoding in readings else next(iter(readings))


def _looks_latin(text: str) -> bool:
    """Whether this reads as words with a few accents, and no symbol or capital in their midst."""
    if re.search(r"[^\x00-\x7f]{4}", text):
        return False
    for before, char in pairwise(f" {text}"):
        if char.isascii() or char in _SIGNS:
            continue
        if not unicodedata.name(char, "").startswith("LATIN") or (char.isupper() and before.islower()):
            return False
    return True
