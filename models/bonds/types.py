"""The types of bond, and the words that tell them. A curve is fitted to fixed coupons only."""

import re

import numpy as np

FIXED = "fixed"
WHY_LEFT_OUT = {
    "indexed": "it is indexed to inflation",
    "floating": "its coupon floats",
    "callable": "it is callable",
    "strip": "it is a strip",
    "bill": "it is a bill, or has no coupon",
}

_WORDS = {
    "indexed": r"tips|tii|index(ed)?|linke[dr]s?|inflation|ilb?|i/l|ukgi|ukti"
    r"|(oat|btp|dbr|obl)[e€]?i|(inflations)?indexiert\w*|indexée?s?|btp italia",
    "floating": r"frns?|float(ing|er)?s?|variable|cct(eu)?",
    "callable": r"callable",
    "strip": r"strip(s|ped)?|uk[sr]|principal|corpus",
    "bill": r"t?bills?|cmb|uktb|bubills?|btf|bot|letras?",
}
_DENIED = r"\b(non|not)[- ]\w+([- ](linked|indexed))?"  # as "non-callable" or "not index-linked"


def type_in(text: str) -> str:
    """Give the type that a bond's name or description states. With none, it is fixed."""
    words = text.casefold().replace("_", " ")
    words = re.sub(_DENIED, "", words)
    stated = (name for name, word in _WORDS.items() if re.search(rf"\b({word})\b", words))
    return next(stated, FIXED)


def without_coupons_as_bills(types: np.ndarray, coupons: np.ndarray, market: str) -> np.ndarray:
    """Beside coupon bonds, take one with none for a bill. Only the euro area has 0% bonds."""
    is_fixed = types == FIXED
    if market == "euro" or not (coupons[is_fixed] > 0).any():
        return types
    return np.where(is_fixed & (coupons == 0), "bill", types)
