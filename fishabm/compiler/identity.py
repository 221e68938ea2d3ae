"""The hashes by which a life history is known. They come from what the user wrote, and never from its `Biology`."""

import ast
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from numbers import Real
from pathlib import PurePath
from typing import Any

from fishabm.compiler.functions import fingerprint
from fishabm.compiler.released_forms import KEYWORDS, has_released_keys, released_forms
from fishabm.description.life_history import LifeHistory

_WORDS = ("about", "labels")  # the keywords that change no number

# Each released text of a gallery model: its `text_hash`, and its `biology_hash`. Add to it at each release.
RELEASED_TEXTS = {
    "8fe920134b35d9cab4260336118d5b64f2555de3217327b514565be2a571f26b": "e33142ba411827e6",  # daphnia 0.1
    "c6eadedc73180ee5ebf5a57004a41badde32cf1c15004d4c504d6fe6a1a3c44b": "a1752c6d5854ab28",  # blowflies 0.2
    "3aef8bbc2cd288c3b76c9f8c816851ed723e1f416ad3d25acfea07f991ceb6f6": "c515211ae29fafbe",  # cod-reaction-norm 0.2
    "bfad112d651fb82828cfe6e2e8d14453b2b042f03209dd34e5c37936d5b22754": "b5e3f00bbdc93223",  # daphnia-deb 0.2
    "1b67deef09fcffc46f9dd4cc5c56b6cadb453477776a9755e533f2af5880f556": "e33142ba411827e6",  # daphnia 0.2
    "e3229080e5f14f6cd87cc8bd854a64deb716ea8aeb2292522b9fa3d46b754d30": "066a1fb2802bac6e",  # deb-births 0.2
    "764eb85f0cdc13eed0dd84e42b8db8e221a36f5d3639c18484cc141bd6446b1d": "8abf1e5053fe3e5d",  # forest 0.2
    "3c000dc53de0876c8ecb9f86049a871cddda25a5fefca4aef9f6751ff476c5f9": "466589335b82cb34",  # infection 0.2
    "352a483a16c86ff021c3c23192c30e4b4a7562a19a9f447fbe42bc8e9976ce8b": "2698a9914b7ec600",  # medfly 0.2
    "8409e391c275b868476d7e3c1e35cb9283d6b86c1acc162df4f5bc903c51c542": "9bf95fde28d8c16c",  # north-sea-cod 0.2
    "eebf1c347c875510b007d4197faed0c6d9c7c5602f5bf6f2c98fbae65f5ad45a": "d67ff9815da68dd6",  # perch 0.2
    "f0388e96cc4aed872b7f7f972528b8b53f67c90969db96ae05015b0ba5e57a01": "ab70ec95fe4f0136",  # roach 0.2
    "0861a7ac3ad187910094090b38cd606268fb1d5770586de2990b8c3bd360541a": "85d8152e322311de",  # tritrophic 0.2
    "fe50df9f3305bbf4f1480ca48499750b10ab1a10a40c891b3e4f5a7180681b52": "44b03e12fb9fc7a6",  # two-consumers 0.2
    "b2f21b82431965889d9d359fd4f7fa247ae43a7b079a8cfd7533b8d3cf679506": "a1752c6d5854ab28",  # blowflies 0.3
    "89faeff15635df2454929f7fb8ac35b68986db2a29b2fe5bbb6fbc247597eba2": "b5e3f00bbdc93223",  # daphnia-deb 0.3
    "682a5e0212a813edb36a1d6583668562eeb139b2cf7f34ca9d1be7ff9c969f7d": "e33142ba411827e6",  # daphnia 0.3
    "fab15312b6b9274e597fd6ebfb72c9e39a3144d375769c7b30e78e7beab45adb": "066a1fb2802bac6e",  # deb-births 0.3
    "fd78d07b36c537c60f3df1643afa1a9537e4cab2532df304d0d4b5c41c7845eb": "8cd73d14bc6e65d7",  # evening-primrose 0.3
    "a71bc785d75f375fdfa2a47d5c4c238215eff783b9ca93882edef05446fb1647": "8bf75a1a39eaaade",  # flour-beetles 0.3
    "e31545148e025bb27aac277d901e4dd16d53e14474dcec4e270cad1bbd2d74cc": "8abf1e5053fe3e5d",  # forest 0.3
    "cc540fd02e4386e5ca1f9f16bfffca2b54ce16b46e03b32ea5661851c4cf0f73": "466589335b82cb34",  # infection 0.3
    "92eed8e9ebe69a2132c81d8eae6de7153454e4c0eb3033dc85adb1ff16670c95": "a4020ca13da55443",  # loggerhead 0.3
    "2c108464b2b4bb49c805efcaa42e28e250860bad4cad0b42bec7f0efa0fe91ea": "2698a9914b7ec600",  # medfly 0.3
    "51e05a87ffaeaf07d9d91284540fb5ae060bd01085a0487b5be02a3e8d10811a": "6b26b197649da79f",  # whale 0.3
}


def hashes_of(life: LifeHistory) -> tuple[str, str]:
    """Return its `code`, and the `sha256` that it has without a file. Both follow bytecode and imported helpers."""
    parts = list(_within(life))
    if all(map(_has_released_keywords, filter(is_dataclass, parts))) and has_released_keys(life):
        code, whole = released_forms(life, filter(callable, parts))
        return fingerprint(code), fingerprint(whole)
    return (found := fingerprint(_as_written(life))), found


def _given(part: Any) -> dict[str, Any]:
    """Return the keywords that are not at their defaults, so that a new keyword changes no hash until it is used."""
    defaults = {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in fields(part)}
    values = {name: getattr(part, name) for name in sorted(defaults) if name not in _WORDS}
    return {name: v for name, v in values.items() if repr(_as_written(v)) != repr(_as_written(defaults[name]))}


def _has_released_keywords(part: Any) -> bool:
    known = [KEYWORDS[kind.__name__].split() for kind in type(part).__mro__ if kind.__name__ in KEYWORDS]
    return bool(known) and _given(part).keys() <= set(known[0])


def _within(value: Any) -> Iterator[Any]:
    """Yield a value and all that it holds."""
    yield value
    held = _given(value) if is_dataclass(value) else value
    if isinstance(held, Mapping | Sequence) and not isinstance(held, str):
        for item in held.values() if isinstance(held, Mapping) else held:
            yield from _within(item)


def _as_written(value: Any) -> Any:
    if is_dataclass(value):
        return type(value).__name__, _as_written(_given(value))
    if isinstance(value, Mapping):
        return {key: _as_written(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return tuple(map(_as_written, value))
    return float(value) if isinstance(value, Real) else value


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def biology_hash(text: str) -> str:
    """Hash a file's syntax without its comments, docstrings, `about` and `labels`, alike in every Python."""
    return text_hash(repr(_syntax(ast.parse(text))))[:16]


def _syntax(node: Any) -> Any:
    if isinstance(node, list):
        return [_syntax(item) for item in node if not _is_words(item)]
    if not isinstance(node, ast.AST):
        return node
    # A later Python has more fields, which are empty in an earlier text.
    return type(node).__name__, sorted((name, _syntax(v)) for name, v in ast.iter_fields(node) if v not in (None, []))


def _is_words(node: Any) -> bool:
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_docstring or (isinstance(node, ast.keyword) and node.arg in _WORDS)


def _is_in_gallery(file: str | None) -> bool:
    """A built-in's name has no suffix."""
    return file is not None and (not PurePath(file).suffix or PurePath(file).match("fishabm/gallery/models/*.py"))


def is_earlier_text(sha256: object, file: str | None, text: str) -> bool:
    """Tell whether this is a gallery model, and `sha256` is of a released text that differs from it only in words."""
    return str(sha256) in RELEASED_TEXTS and _is_in_gallery(file) and RELEASED_TEXTS[str(sha256)] == biology_hash(text)


def definition_of(source: dict[str, Any]) -> str:
    """Return what two records of a source share if they are of one model. A gallery model's words do not count."""
    if source["sha256"] in RELEASED_TEXTS or _is_in_gallery(source["file"]):
        return RELEASED_TEXTS.get(source["sha256"]) or biology_hash(source["text"])
    return f"{source['sha256']} {source['code']}"
