# ruff: noqa: RUF001
"""What column headings mean, in the languages that exporters use."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import product

from qarch_econ._common.cells import fold


class Role(Enum):
    """What a heading says that its column holds."""

    ADJUSTED = auto()
    CLOSE = auto()
    LAST = auto()
    PRICE = auto()
    VALUE = auto()
    RETURN = auto()
    CHANGE = auto()
    OPEN = auto()
    HIGH = auto()
    LOW = auto()
    DATE = auto()
    TIME = auto()
    OTHER = auto()
    UNKNOWN = auto()


PRICE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.LAST, Role.PRICE, Role.VALUE)  # best first
_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]")  # Thai, CJK


class Words:
    """Words to look for in a folded heading: ``_`` joins a phrase and ``*`` ends a stem."""

    def __init__(self, english: str, others: str = "") -> None:
        self.english = frozenset(fold(word) for word in english.split())
        patterns = []
        for word in f"{english} {others}".split():
            edge = "" if _UNSPACED.search(word) else r"\b"
            patterns.append(edge + re.escape(fold(word)) + (r"\w*" if word[-1] == "*" else edge))
        self._pattern = re.compile("|".join(patterns))

    def within(self, heading: str) -> bool:
        return self._pattern.search(heading) is not None

    def without(self, heading: str) -> str:
        return self._pattern.sub(" ", heading)

    def equal(self, heading: str) -> bool:
        return self._pattern.fullmatch(heading) is not None


_ADJUSTED = Words(
    "adj adjusted adjclose adjustedclose closeadj",
    "ajust* aj bereinigt* angepasst* adjustiert* korrigiert* rettificat* aggiustat* aangepast* "
    "gecorrigeerd* just juster* oikaistu* skorygowan* upraven* korrigált düzeltilmiş düz "
    "disesuaikan điều_chỉnh скорр* скориг* προσαρμ* 調整 调整 复权 復權 還原 經調整 수정 조정",
)
_UNADJUSTED = Words(
    "unadj* not_adj* non_adj* raw", "unbereinigt* non_ajust* no_ajust* 不复权 調整前"
)
_CLOSE = Words(
    "close closing closeprice clse cls",
    "schluss* tagesschluss* clôture fermeture fermer dernier_cours cierre cerrar fechamento fecho "
    "fechar chiusura slot slotkoers* sluiting* slut* stängning* stäng* sluttkurs* lukke* luk "
    "päätös* zamknięci* závěr* zavírací záró* închidere kapanış* penutupan tutup đóng_cửa "
    "закрыт* закрит* κλείσιμο* κλεισίματος إغلاق الإغلاق סגירה נעילה ปิด "
    "終値 收盘 收盤 收市 종가",
)
_LAST = Words(
    "last latest settle settlement ltp",
    "zuletzt letzte* dernier* último última ult laatste senast* siste sidste seneste viimeisin "
    "ostatnio ostatni poslední utolsó şimdi son terakhir lần_cuối послед* τελευταία ล่าสุด "
    "最新 현재가",
)
_PRICE = Words(
    "price prices px prc nav net_asset_value spot",
    "kurs preis cours prix precio cotización preço cotação prezzo quotazione koers prijs pris "
    "kurssi hinta cena kurz árfolyam preț fiyat harga giá цена курс ціна τιμή سعر שער ราคา "
    "价格 價格 価格 株価 基準価額 净值 淨值 가격",
)
_VALUE = Words(
    "value level rate index ind idx",
    "wert valeur valor valore waarde värde wartość hodnota значение indice 指数",
)
_RETURN = Words(
    "return returns ret rets retx logret* log_ret* mkt_rf",
    "rendite* tagesrendite* rendement* rendimiento* rendimento* rendimenti retorno* rentabili* "
    "avkastning afkast tuotto stopa_zwrotu výnos hozam getiri доходност* 收益率 報酬率 収益率 "
    "リターン 수익률",
)
_CHANGE = Words(
    "change chg pct percent diff",
    "var variation variación variação variazione veränderung änderung zmiana fark изм* 涨跌 漲跌 "
    "前日比 変化率 등락 변동 대비",
)
_OPEN = Words(
    "open opening",
    "eröffn* erster ouv* apertura abrir abertura öppn* åpning otwarci* otevř* açılış откр* "
    "始値 开盘 開盤 開市 시가",
)
_HIGH = Words(
    "high",
    "hoch höchst* tageshoch haut max máxim* massimo hoog* högst* høy najwyższ* yüksek "
    "макс* 高値 最高 고가",
)
_LOW = Words(
    "low",
    "tief tiefst* tagestief bas min mínim* laag* lägst* lav najniższ* düşük мин* 安値 最低 저가",
)
_BAR = {Role.OPEN: _OPEN, Role.HIGH: _HIGH, Role.LOW: _LOW}
# CRSP's, Compustat's and Refinitiv's own names for a day's prices.
_WHOLE_HEADINGS = {"openprc": Role.OPEN, "askhi": Role.HIGH, "bidlo": Role.LOW}
_WHOLE_HEADINGS |= {"prcod": Role.OPEN, "prchd": Role.HIGH, "prcld": Role.LOW, "prccd": Role.CLOSE}
_WHOLE_HEADINGS |= {"trdprc 1": Role.CLOSE}
# CSMAR's. No number tells its close with dividends from its market value, which moves alike.
_WHOLE_HEADINGS |= {"opnprc": Role.OPEN, "hiprc": Role.HIGH, "loprc": Role.LOW}
_WHOLE_HEADINGS |= {"clsprc": Role.CLOSE, "adjprcwd": Role.ADJUSTED}
# quantmod's headings, whose ticker may be any word.
_AFTER_TICKER = re.compile(r"(?!ADJ\.|PREV\.)[A-Z\d^=.-]+\.(Open|High|Low|Close|Volume|Adjusted)")
# What a close may be of, other than an asset.
QUOTES = {"bid", "ask", "offer", "mid", "yield"}
CURRENCIES = "usd eur gbp gbx jpy chf cad aud nzd sek nok dkk hkd sgd cny inr krw twd brl mxn zar"
# About how many of each a dollar has bought lately. That only shows how a rate is quoted.
PER_DOLLAR = {
    code: size
    for size, codes in {
        0.75: "GBP",
        0.88: "EUR",
        1: "USD CHF",
        1.35: "CAD AUD NZD SGD",
        4: "BRL PLN ILS SAR AED QAR MYR RON PEN",
        8: "SEK NOK DKK HKD CNY CNH",
        20: "MXN ZAR CZK TWD THB TRY",
        100: "JPY INR PHP RUB ISK",
        1000: "HUF KRW CLP COP",
        15_000: "IDR VND",
    }.items()
    for code in codes.split()
}
# Pence and cents have the rate of their currency, since only returns are converted.
_SPELLINGS = {"GBX": "GBP", "ZAC": "ZAR", "ZAX": "ZAR", "ILA": "ILS", "USX": "USD", "RMB": "CNY"}
_SPELLINGS |= {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "EURO": "EUR", "US DOLLAR": "USD"}
_SPELLINGS |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "HK$": "HKD"}
_SPELLINGS |= {"S$": "SGD", "NT$": "TWD", "R$": "BRL"}
# A key of the attrs of prices: their currency, where a download or a file names it.
CURRENCY = "currency"
CURRENCY_WORDS = Words(
    "currency ccy curr cur curcd*", "währung devise divisa moneda moeda valuta 通貨 币种"
)
_IDENTIFIER = Words("permno gvkey secid isin cusip sedol figi")  # These outlast a change of name.
_ASSET = Words(
    "ticker tic symbol sym ric stkcd code id asset instrument security stock company name permco",
    "wkn symbool symbole símbolo activo ativo titre тикер 代码 代碼 コード 銘柄 종목",
)
_OTHER = Words(
    "volume vol turnover shares qty quantity trades dividend* split* gains factor interest "
    "openint cap marketcap prev* prior lag* log ln abs* squared id count spread unnamed "
    "pre volatilit* variance sigma yest* close_1d permno permco gvkey sic siccd fyear shrout "
    "shrcd exchcd cfacpr cfacshr",
    "volum* umsatz stück* vortag* veille précédent* anterior precedente vorige wolumen obrót hacim "
    "объем* объём* пред* 出来高 前日 成交 前收 昨收 거래량 전일",
)
_DATE = Words(
    "date dates datetime timestamp day dt month year period week tradedate yyyymmdd dtyyyymmdd ymd",
    "datum handelstag tag monat jahr fecha data datahora jour séance dato dag päivä* pvm tarih "
    "tanggal ngày дата ημερομηνία تاريخ التاريخ תאריך วันที่ 日付 日期 年月日 日時 날짜 일자",
)
_TIME = Words(
    "time hour unix epoch",
    "zeit uhrzeit heure hora ora tijd tid czas godzina saat время 時刻 時間 时间 시간",
)
# Headings of the parts of a date: sure ones, ones that may be tickers too, and what the part holds.
DATE_PARTS = (
    ("year yyyy yr jahr annee ano anno 年 년", "y yy an jaar j", r"(1[789]|20)?\d\d"),
    ("month mm mmm mo monat mois mes mese 月 월", "m mon mth mnth mn", "0?[1-9]|1[0-2]"),
    ("day dd tag jour dia giorno 日 일", "d dy da dom", r"0?[1-9]|[12]\d|3[01]"),
    ("", "hour hr hh", r"[01]?\d|2[0-4]"),
    ("", "minute min mi", r"[0-5]?\d"),
)
_SUMMARY = Words(
    "total sum mean average avg median min max minimum maximum highest lowest std stdev count "
    "totals subtotal",
    "summe gesamt mittelwert durchschnitt moyenne totaal somme promedio media totale итого "
    "合計 合计 平均",
)
_PLAIN = {
    Role.CLOSE: _CLOSE,
    Role.LAST: _LAST,
    Role.PRICE: _PRICE,
    Role.VALUE: _VALUE,
    Role.DATE: _DATE,
}


def spaced(heading: str) -> str:
    """Return a heading's folded words, also where only capitals part them: "adjClose"."""
    return fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))


@lru_cache(maxsize=65536)
def role_of(heading: str) -> Role:
    """Return what ``heading`` names: "Prev Close", for one, is not a close."""
    if (field := _AFTER_TICKER.fullmatch(heading)) is not None:
        return role_of(field[1])
    words = spaced(heading[:200])
    if words in _WHOLE_HEADINGS:
        return _WHOLE_HEADINGS[words]
    if _RETURN.within(words) or words == "r":
        if _VALUE.within(words) and "rate" not in words:
            return Role.UNKNOWN  # a total return index
        return Role.OTHER if re.search(r"\b(abs|squared|cum)", words) else Role.RETURN
    if _CHANGE.within(words) or "%" in heading:
        return Role.CHANGE
    closing = _CLOSE.within(words)
    if _TIME.within(words) and not _DATE.within(words) and not _PRICE.within(words):
        return Role.TIME
    if _DATE.within(words) and not closing and not _PRICE.within(words):
        return Role.DATE
    # Words such as "dividend" may only say what a close was adjusted for.
    if closing and _ADJUSTED.within(words) and re.search(r"\b(dividend|split)", words):
        return Role.ADJUSTED if "dividend" in words or words.startswith("adj") else Role.CLOSE
    if _OTHER.within(words):
        return Role.OTHER
    for role, known in _BAR.items():
        if known.within(words) and not closing:
            return role
    if is_adjusted(heading):
        return Role.ADJUSTED
    return next((role for role, known in _PLAIN.items() if known.within(words)), Role.UNKNOWN)


def roles_of(headings: Sequence[str]) -> list[Role]:
    """Return the role of each, where a ticker that they share may be a field's name: low_high."""
    roles = [role_of(heading) for heading in headings]
    words = [fold(heading).split() for heading in headings]
    for ticker, end in product(("open", "high", "low"), (0, -1)):
        rest = {
            i: role_of(" ".join(parts[1:] if end == 0 else parts[:-1]))
            for i, parts in enumerate(words)
            if len(parts) > 1 and parts[end] == ticker
        }
        # With AAPL_Low and MSFT_Low, "low" is the field.
        if Role.CLOSE in rest.values() and len(rest) > 1:
            roles = [rest.get(i, role) for i, role in enumerate(roles)]
    return roles


def is_adjusted(heading: str) -> bool:
    """Say whether ``heading`` has a word for "adjusted"."""
    words = spaced(heading)
    return _ADJUSTED.within(words) and not _UNADJUSTED.within(words)


def is_closing(heading: str) -> bool:
    """Say whether ``heading`` has a word for "close", or ends as R's adjusted closes do."""
    return _CLOSE.within(spaced(heading)) or heading.endswith(".Adjusted")


@lru_cache(maxsize=65536)
def subject_of(heading: str) -> str:
    """Return what a heading says besides its field: "AAPL" in "AAPL.Close", "" in "PX_LAST"."""
    # Alpha Vantage writes "4. close", and the French write "Plus haut".
    bare = re.sub(r"^\d[a-z]?\. |^Plus |\b(for|and)\b|[(\[].*", "", heading[:200])
    if spaced(bare) in _WHOLE_HEADINGS:
        return ""
    mixed = not bare.isupper()
    others = [
        word
        for word in re.finditer(r"\^?[^\W_]+", bare)
        if role_of(word[0]) in (Role.UNKNOWN, Role.VALUE)
        or (mixed and re.fullmatch(r"(?!NAV|PX)[A-Z]{1,4}", word[0]))  # a ticker such as LOW
    ]
    return bare[others[0].start() : others[-1].end()] if others else ""


def asset_rank(heading: str) -> int:
    """Return 2 if ``heading`` names a lasting identifier of assets, 1 if any other, or else 0."""
    words = spaced(heading)
    if role_of(heading) not in (Role.UNKNOWN, Role.OTHER) or re.search(r"\bsplit", words):
        return 0
    return 2 if _IDENTIFIER.within(words) else int(_ASSET.within(words))


def is_plain(heading: str) -> bool:
    """Say whether ``heading`` is a known word alone: "Price (USD)", but not "Gold price"."""
    words = spaced(re.sub(r"[(\[].*", "", heading))
    return any(known.equal(words) for known in _PLAIN.values())


def is_foreign(heading: str) -> bool:
    """Say whether ``heading`` is a known word in a language other than English."""
    words = set(spaced(heading).split())
    known = _PLAIN.get(role_of(heading))
    is_code = spaced(heading) in _WHOLE_HEADINGS
    return known is not None and not is_code and not words & known.english


def is_date_part(heading: str) -> bool:
    """Say whether ``heading`` may name a year, a month, a day, an hour or a minute."""
    return any(fold(heading) in f"{sure} {short}".split() for sure, short, _ in DATE_PARTS)


def is_summary(label: str) -> bool:
    """Say whether ``label`` starts a row of totals or averages."""
    return _SUMMARY.equal(fold(label))


def currency_code(text: str) -> str:
    """Return the code of a currency, however it or its hundredth is spelled."""
    return _SPELLINGS.get(code := text.strip().upper(), code)


def is_hundredth(text: str) -> bool:
    """Tell whether a unit is pence or cents."""
    return text in ("p", "GBp") or text.upper() in ("GBX", "ZAC", "ZAX", "ILA", "USX")
