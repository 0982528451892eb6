# ruff: noqa: RUF001
"""The names of the months in the languages that exporters use."""

from functools import lru_cache

from qarch_econ._common.cells import fold

# A language a line: stems that every inflected form begins with. A slash parts other spellings.
_STEMS = """
january february march april may june july august september october november december
januar/jänner februar/feber märz/mrz april mai juni juli august september oktober november dezember
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre/set octubre noviembre diciembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
januari februari maart/mrt april mei juni juli augustus september oktober november december
januar februar mars/marts april maj/mai juni juli august september oktober november december/des
gener febrer març abril maig juny juliol agost/ag setembre octubre novembre desembre
tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu
stycz lut marz/marca kwie maj czerw lip sierp wrze paźdz listopad grud
led únor břez dub květ červen/června/čvn červenc/červenec/čvc srp září říj listopad/lis prosin
január február marec/marca/marc apríl máj jún júl august/avg septemb októb novemb decemb
január február március április május június július augusztus szept október november december
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie/nov decemb
siječ velj ožuj trav svib lip srp kolovoz ruj listopad studen prosin
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
янв фев март апр май/мая июн июл авг сен окт ноя дек
січ лют бер квіт трав черв лип серп вер жовт лист груд
яну фев март апр май юни юли авг сеп окт ное дек
ιαν φεβ μαρ απρ μαι ιουν ιουλ αυγ σεπ οκτ νοε δεκ
januari februari maret/mac april mei jun jul agu/ogo/agt september oktober november des/dis
"""
LANGUAGES = tuple(
    tuple(tuple(map(fold, month.split("/"))) for month in line.split())
    for line in _STEMS.strip().splitlines()
)
# Words that join or follow the parts of a date: "3rd of May", "3 de mayo de 2021".
FILLERS = frozenset(fold("st nd rd th of at the de del d er den le r г года р feira").split())


@lru_cache(maxsize=4096)
def month_among(words: tuple[str, ...], language: int) -> int:
    """Return the month that one of some folded words names or abbreviates, or else 0."""
    # A weekday mostly comes first, which matters in Spanish: "mar" is both Tuesday and March.
    for word in reversed(words):
        found = [
            (len(stem) * word.startswith(stem), month)
            for month, stems in enumerate(LANGUAGES[language], start=1)
            for stem in stems
            if (word.startswith(stem) and len(word) < len(stem) + 8)
            or (len(word) > 2 and stem.startswith(word))
        ]
        if found and (max(found)[0] or len({month for _, month in found}) == 1):
            return max(found)[1]
    return 0
