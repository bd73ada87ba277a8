"""The check of an http or https URL that is a secret."""

from urllib.parse import urlsplit


def checked_web_address(url: str) -> str:
    """Returns the URL without spaces around it. The `ValueError` for a faulty one never quotes it."""
    url = url.strip()
    if not _is_web_address(url):
        raise ValueError("Give one URL that starts with https:// or http://, and has no spaces or accents in it.")
    return url


def _is_web_address(url: str) -> bool:
    if not (url.isascii() and url.isprintable()) or " " in url:
        return False
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:  # a port that is no number, or a stray bracket
        return False
