"""A database URL is stripped of its password as soon as it is seen, so that no message can show it."""

import re

_URL = re.compile(r"postgres(?:ql)?(?:\+\w+)?:/.*", re.IGNORECASE | re.DOTALL)
_whole: dict[str, str] = {}


def is_url(text: str) -> bool:
    return _URL.match(text) is not None


def conceal(text: str) -> str:
    """Any URL in it gets stars for its password. `reveal` gives that URL back."""

    def starred(found: re.Match[str]) -> str:
        shown = re.sub(r"(?i)(password=)[^&]*", r"\1***", found[0])
        shown = re.sub(r"(?s)(:/+[^:/]*):.*@", r"\1:***@", shown, count=1)
        if shown != found[0]:
            _whole[shown] = found[0]
        return shown

    return _URL.sub(starred, text)


def reveal(url: str) -> str:
    return _whole.get(url, url)
