"""Bytes to text."""

import codecs
import contextlib
import itertools
import re
from collections.abc import Callable

from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError
from epistage.language import say
from epistage.language.setting_names import advise, setting

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE = 200_000
_PINYIN = 0xA8  # GBK's accented Latin letters
_PLAUSIBLE, _MARGIN = 0.7, 0.3
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")


def decode(content: bytes, encoding: str | None, name: str, notes: list[Diagnostic]) -> str:
    encoding = encoding or _marked(content) or _guessed(content, name, notes)
    try:
        text = content.decode(encoding)
    except LookupError:
        hint = say("Give a name like utf-8, gbk, big5 or cp1252.")
        raise InputError(say('unknown encoding "{encoding}"', encoding), name, hint) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        where = say("{name}, line {number}", name, line)
        hint = say("Retype the odd character there, or name the encoding with --encoding.")
        raise InputError(say("is not {encoding} text", encoding), where, hint) from None
    text = text.rstrip("\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        hint = say("It is damaged, or is not CSV, xlsx, xls, ods, JSON or Parquet.")
        where = say("{name}, line {number}", name, line)
        raise InputError(say("a zero byte, which text does not have"), where, hint)
    return text.removeprefix("\ufeff")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every second byte.
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(content), 2000) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guessed(content: bytes, name: str, notes: list[Diagnostic]) -> str:
    """Guess the encoding. General detectors fail on a table, whose only words are headers.

    So the usual encodings are tried first, each judged by how much of its text is ordinary.
    """
    lenient = content[:_SAMPLE].decode("utf-8", "replace")
    foreign, broken = len(_FOREIGN.findall(lenient)), lenient.count("\ufffd")
    # With a few stray bytes it is damaged UTF-8, and any other reading would garble the rest.
    if _is_utf8(content) or 5 * broken < foreign:
        return "utf-8"
    plausibility = {}
    for encoding, is_ordinary in _CANDIDATES.items():
        with contextlib.suppress(UnicodeDecodeError):
            text = content.decode(encoding)
            matches = itertools.islice(_FOREIGN.finditer(text), _SAMPLE)
            are_ordinary = [is_ordinary(text, match.start()) for match in matches]
            plausibility[encoding] = (
                sum(are_ordinary) / len(are_ordinary) + bool(_USUAL_WORDS.search(text)) / 2
            )
    # Four in ten Big5 characters end in an ASCII byte, and no everyday GBK character does.
    if "cp950" in plausibility and all(len(run) % 2 == 0 for run in _HIGH_BYTES.findall(content)):
        plausibility["cp950"] -= _MARGIN / 2
    ranked = sorted(plausibility, key=lambda encoding: -plausibility[encoding])
    best, second = [*(plausibility[encoding] for encoding in ranked), 0.0, 0.0][:2]
    if best >= _PLAUSIBLE:
        guess = ranked[0]
        if best - second > _MARGIN:
            return guess
    else:
        import charset_normalizer

        match = charset_normalizer.from_bytes(content).best()
        guess = match.encoding if match else "cp1252"
    finding = say("{name} was read as {guess}, which is a guess.", name, guess)
    advice = advise("If names look wrong, use {setting}.", setting("encoding"))
    notes.append(warning("encoding_guessed", finding, advice, encoding=guess))
    return guess


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _common_in(encoding: str, first_bytes: range) -> Callable[[str, int], bool]:
    """Make a test for everyday Chinese characters, which both standards keep in one block."""

    def is_common(text: str, at: int) -> bool:
        first_byte = text[at].encode(encoding, "replace")[0]
        is_inside_word = re.fullmatch("[A-Za-z].[a-z]", text[max(0, at - 1) : at + 2])
        if first_byte == _PINYIN and text[at] < "\u0250":
            return True
        return (first_byte in first_bytes or 0xA1 <= first_byte <= 0xA3) and not is_inside_word

    return is_common


def _is_western(text: str, at: int) -> bool:
    """Say whether an accent or a sign stands singly among plain letters, as is usual."""
    return sum(not character.isascii() for character in text[max(0, at - 1) : at + 2]) == 1 or (
        text[at : at + 2] in ("çã", "çõ") or text[at - 1 : at + 1] in ("çã", "çõ")
    )


_USUAL_WORDS = re.compile("日期|确诊|確診|病例|死亡|新增|累计|累計|[0-9]月[0-9]")
_CANDIDATES: dict[str, Callable[[str, int], bool]] = {
    "gb18030": _common_in("gb2312", range(0xB0, 0xD8)),
    "cp950": _common_in("cp950", range(0xA4, 0xC7)),
    "cp1252": _is_western,
}
