"""Reads databases' addresses, and keeps their passwords out of everything that is shown or stored."""

from __future__ import annotations

import re
from importlib import import_module
from importlib.util import find_spec
from urllib.parse import unquote

HIDDEN = "***"
_URL = re.compile(r"[A-Za-z][\w+.-]+://")
# Generous, since a password that was not percent-encoded may hold any character, and an address may be mistyped.
_BEFORE_HOST = re.compile(r"(?<![\w+.:/@-])(?:[\w+.-]+:+/+|[\w+.-]+//)?[^:/@\s]*:(?!//)(?P<secret>.+)@", re.DOTALL)
_IN_A_URL = re.compile(r"://[^:/@\s]*:(?P<secret>[^\s'\"]+)@")
_SETTING = re.compile(r"(?i)\b\w*(?:password|passwd|pwd|secret|token)\s*(?:=|%3D)\s*(?P<secret>'[^']*'|[^\s&;']+)")
_FOR_LIBPQ = re.compile(
    r"""(?isx) (?P<scheme> postgres(?:ql)? (?:\+psycopg2?)? ) :// (?P<rest>
        (?: (?P<user> [^:@/?]* ) (?: :[^@/]* )? @ )?
        (?P<place> (?: (?: \[[^]]*] | [^][:@/?,]*+ ) (?: :[0-9]* )? (?: , | (?=[/?]|$) ) )+? (?: /[^?]* )? )
        (?: \? .* )?
    )"""
)
_NOT_FOR_LIBPQ = re.compile(
    r"""(?x)
    [?&] host = [^&:]* :[0-9]+ (?:&|$) | [?&] host = .* &host=  # SQLAlchemy's way to name several hosts
    | [?&] options = [^&]* \+                                   # and its + for a space
    | ^ [^/]* // [^/@]* [?&] \w* password = [^/@]* @            # libpq would take these settings for a user
    | ^ [^/]* // [^/?]* : [^/?]* / [^?]* @ [^?]* [:/]           # a password with a bare /, and then the true host
    """
)
_PARSERS = {"psycopg": ("psycopg.conninfo", "conninfo_to_dict"), "psycopg2": ("psycopg2.extensions", "parse_dsn")}


def is_url(value: object) -> bool:
    return isinstance(value, str) and bool(_URL.match(value))


def libpq_settings(url: str) -> dict[str, str] | None:
    """Return the settings of a PostgreSQL URL as libpq reads them, or None if the URL is not for libpq to read.

    SQLAlchemy gets the others: those in its own forms, and those where libpq would take a password for something else.
    """
    parts = _FOR_LIBPQ.fullmatch(url)
    if not parts or _NOT_FOR_LIBPQ.search(url) or not (driver := next(filter(find_spec, _PARSERS), None)):
        return None
    module, function = _PARSERS[driver]
    try:
        settings: dict[str, str] = getattr(import_module(module), function)(f"postgresql://{parts['rest']}")
    except (import_module(driver).Error, UnicodeError):
        return None
    return settings


def name_of(url: str) -> str:
    """Return a URL without its password and its settings.

    >>> name_of("postgresql://ann:p@ss/w?rd@db:5432/shop?sslmode=require")
    'postgresql://ann@db:5432/shop'
    """
    parts = _FOR_LIBPQ.fullmatch(url)
    # An @ in the database's name may as well be the end of a password that was not percent-encoded.
    if parts and "@" not in parts["place"] and libpq_settings(url) is not None:
        user = "" if parts["user"] is None else f"{parts['user']}@"
        return f"{parts['scheme']}://{user}{parts['place']}"
    scheme, _, rest = _hidden(_SETTING, url).partition("://")
    user, at, place = rest.rpartition("@")
    # Where the host was forgotten, the password stands in the port's place.
    place = place if at else re.sub(r"^([^:/\[]*):(?![0-9]{1,5}(?:[/?]|$)).*", rf"\1:{HIDDEN}", place)
    return f"{scheme}://{re.split('[:?]', user)[0]}{at}{place.partition('?')[0]}"


def without_passwords(text: str, is_address: bool = False) -> str:
    """Hide the passwords in a query or a message; or, if it `is_address`, in what may be a mistyped URL."""
    return _hidden(_BEFORE_HOST if is_address else _IN_A_URL, _hidden(_SETTING, text))


def without_password_of(url: str, message: str) -> str:
    """Hide a URL's passwords in a driver's message."""
    secrets = [match["secret"] for pattern in (_BEFORE_HOST, _SETTING) for match in pattern.finditer(url)]
    if (parts := _FOR_LIBPQ.fullmatch(url)) and "@" in parts["place"]:
        # The driver may have taken the pieces of a password for a host and a database.
        secrets += [piece for secret in secrets for piece in re.findall("[^@/:,]+", secret)]
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", HIDDEN, message)
    if _SETTING.search(url):
        # After a bare & in a password, the rest is taken for a setting.
        message = re.sub(r'(invalid connection option )".*"', rf"\1{HIDDEN} (in a password, write & as %26)", message)
    return without_passwords(message)


def _hidden(pattern: re.Pattern[str], text: str) -> str:
    def hide(match: re.Match[str]) -> str:
        return text[match.start() : match.start("secret")] + HIDDEN + text[match.end("secret") : match.end()]

    return pattern.sub(hide, text)
