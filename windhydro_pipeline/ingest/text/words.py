"""Header text brought to forms that do not depend on letter case, accents or punctuation."""

import re
import unicodedata
from functools import lru_cache

# What a row of totals is called.
SUMMARY = r"(?:grand )?totalt?|sum(?:me|ma)?|min(?:imum)?|max(?:imum)?|average|avg|mean|(?:off.?)?peak|medel"
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])(?!Wh?(?![a-z]))")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "_": " "})


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents: `SpotPrice_öre/kWh` is `spot price ore/kwh`."""
    parts = unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", text[:500])).casefold()
    return " ".join("".join(c for c in parts if not unicodedata.combining(c)).translate(_LETTERS).split())


def squashed(text: str) -> str:
    """Letters and digits only: `Day-ahead Price [EUR]` is `dayaheadpriceeur`."""
    return re.sub(r"\W", "", plain(text))


def unbracketed(text: str) -> str:
    return re.sub(r"\[[^][]*]|\([^()]*\)", " ", text).strip()


def has_word(text: str, words: str) -> bool:
    return re.search(rf"\b(?:{words})\b", plain(text)) is not None
