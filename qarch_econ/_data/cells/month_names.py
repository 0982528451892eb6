"""The names of months and weekdays by language, from the Unicode CLDR by way of Babel."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from qarch_econ._inputs.vocabulary import fold

_LANGUAGES = "en de fr es pt it nl sv da nb fi pl cs sk hu ro hr sl tr ru uk bg el id ms ca de_AT"
# Words that join or follow the parts of a date: "3rd of May", "3 de mayo de 2021".
_FILLERS = frozenset(fold("st nd rd th of at the de del er den le r г года р").split())  # noqa: RUF001
_OLDER_SPELLINGS = {"de": {"mrz": 3}}  # Windows writes this one


class Language(NamedTuple):
    """One language's folded names."""

    months: dict[str, int]
    ignored: frozenset[str]

    def month(self, words: tuple[str, ...]) -> int | None:
        """Return the month among ``words``, 0 if there is none, or None for an unknown word."""
        if any(word not in self.months and word not in self.ignored for word in words):
            return None
        # A weekday comes first, which matters in Spanish: "mar" is both Tuesday and March.
        return next((self.months[word] for word in reversed(words) if word in self.months), 0)


@cache
def _language(code: str) -> Language:
    from babel import Locale

    locale = Locale.parse(code)
    meanings: dict[str, set[int]] = {}
    ignored = set(_FILLERS)
    for context in ("format", "stand-alone"):
        for width in ("wide", "abbreviated"):
            for number, name in locale.months[context][width].items():
                word = fold(name).split()[-1]
                for length in range(min(3, len(word)), len(word) + 1):
                    meanings.setdefault(word[:length], set()).add(number)
            for name in locale.days[context][width].values():
                ignored.update(fold(name).split(), [fold(name)[:3], fold(name)[:4]])
    months = {word: min(numbers) for word, numbers in meanings.items() if len(numbers) == 1}
    return Language(months | _OLDER_SPELLINGS.get(code, {}), frozenset(ignored))


def languages() -> Iterator[Language]:
    """Yield each language, English first, loading it only when it is reached."""
    return map(_language, _LANGUAGES.split())
