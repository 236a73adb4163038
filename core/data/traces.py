"""A trace: an amount that was seen but was too small to measure, which observers write as tr or T."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

# In lower case, with no full stop or brackets. The short forms could stand for much else. 'Ip' is Spanish.
_SHORT_FORMS = frozenset(("t", "tr", "trc", "tce", "ip"))
_WORDS = re.compile(r"traces?( amounts?)?|trazas?|tracc(ia|e)|traços?|spur(en)?|spor|spår|след(ы)?|微量|痕跡")
# What records of rain and assays hold beside traces: missing, accumulated, not sampled, not detected and so on.
_USUAL_NOTES = frozenset("m x s a na nd nr ns nm nv mv mm bd nan nil dry bdl lod loq err".split())  # noqa: SIM905
# Beside these a T means 'true', or starts a label such as T2.
_SHOWS_OTHER_MEANING = re.compile(r"true|false|tr?[-_ ]?\d+")
# A column holds labels if it has so many different words, and more cells with those than with numbers.
_FEWEST_LABELS = 3
# Values are not amounts if so many different ones are negative, and this share of them. Fewer may be codes or slips.
_FEWEST_NEGATIVE = 4
_SHARE_NEGATIVE = 0.1
# So many different values show where a quantity lies. If the least is over this share of the greatest, 0 is far off.
_FEWEST_FOR_A_RANGE = 10
_FAR_FROM_ZERO = 0.5


def is_trace(text: str) -> bool:
    """Whether a text is one of the ways to write a trace. Its column may still show that it means something else."""
    word = _plain(text)
    return word in _SHORT_FORMS or _WORDS.fullmatch(word) is not None


def doubt_about(trace: str, words: Mapping[str, int], numbers: Mapping[float, int]) -> str:
    """What shows that the text `trace` means something else in its column, as a clause. It is empty if nothing does.

    `words` counts the column's cells with each text that is no number, and `numbers` those with each number.
    """
    others = Counter({text: count for text, count in words.items() if _is_unexplained(text)})
    if len(others) >= _FEWEST_LABELS and sum(others.values()) > sum(numbers.values()):
        return "most of its values are words"

    word = _plain(trace)
    if word not in _SHORT_FORMS:
        return ""
    for text in others:
        other = _plain(text)
        is_like_it = other.isalpha() and len(other) == len(word)
        if is_like_it or _SHOWS_OTHER_MEANING.fullmatch(other):
            return f"it also holds '{text.strip()}'"
    return _doubt_from_numbers(list(numbers))


def _doubt_from_numbers(distinct: list[float]) -> str:
    """Only amounts have traces: they start near 0, and are not negative."""
    if not distinct:
        return "it holds no numbers"
    negative = sum(number < 0 for number in distinct)
    if negative >= max(_FEWEST_NEGATIVE, _SHARE_NEGATIVE * len(distinct)):
        return "many of its values are negative"
    if len(distinct) >= _FEWEST_FOR_A_RANGE and min(distinct) > _FAR_FROM_ZERO * max(distinct):
        return "its other values are far from 0"
    return ""


def _is_unexplained(text: str) -> bool:
    """Whether a text has letters, and is neither a trace nor a note that is usual beside one."""
    word = _plain(text)
    return any(map(str.isalpha, word)) and not is_trace(word) and re.sub(r"[./]", "", word) not in _USUAL_NOTES


def _plain(text: str) -> str:
    return text.strip().strip("\x00.()[]*").casefold()
