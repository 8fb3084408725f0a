"""The words of opening hours, in the languages that station lists come in, cut into tokens."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

WEEK = frozenset(range(7))

_DAY_NAMES = [
    "monday mon mo m montag lundi lun lunes lunedi segunda seg maandag ma senin пн 月 월",
    "tuesday tue tues tu dienstag di mardi mar martes martedi terca ter dinsdag selasa вт 火 화",
    "wednesday wed weds we w mittwoch mi mercredi mer miercoles mie mercoledi quarta qua woensdag wo rabu ср 水 수",
    "thursday thu thur thurs th donnerstag do jeudi jeu jueves jue giovedi gio quinta qui donderdag kamis чт 木 목",
    "friday fri fr f freitag vendredi ven viernes vie venerdi sexta sex vrijdag vr jumat пт 金 금",
    "saturday sat sa samstag samedi sam sabado sab sabato zaterdag za sabtu сб 土 토",
    "sunday sun su sonntag so dimanche dim domingo dom domenica zondag zo minggu вс 日 일",
]
_DAY_GROUPS = {
    "daily|every day|everyday|all days|all week|7 days a week|7 days|7 days/week|taglich|tous les jours|7j/7|7/7|"
    "todos los dias|todos os dias|diario|tutti i giorni|dagelijks|setiap hari|ежедневно|"
    "每天|每日|毎日|매일|全年无休|全年無休|年中無休|无休|無休|연중무휴": WEEK,
    "weekdays|weekday|wochentags|工作日|平日|평일": frozenset(range(5)),
    "weekends|weekend|wochenende|周末|週末|假日|주말": frozenset({5, 6}),
}
_ALL_DAY = (
    r"24 ?(?:[/x*] ?7|h? ?/ ?24h?|h/7|hours?|hrs?|h|stunden|std|heures|horas|ore|uur|jam|gio|小时|小時|時間|시간|часа)"
    r"(?! ?\d(?!j?/7| days))|7 ?[x*] ?24(?: ?(?:小时|小時|h))?|always|all day|non ?-?stop|a?round the clock|"
    r"rund um die uhr|durchgehend|круглосуточно|全天候?|全日|終日"
)
_CLOSED = "closed|off|except|geschlossen|ruhetag|ferme|cerrado|fechado|chiuso|gesloten|tutup|выходнои|"
_CLOSED += "公休|休息|不营业|不營業|定休日?|休業|휴무"
_THROUGH = "to|through|thru|till|until|bis|a|au|al|as|alle|hasta|ate|tot|sampai|s/d|до|至|到|から"
_FILLER = (
    "open|opens|from|and|on|hours|hrs|hr|h|day|per|only|von|und|uhr|geoffnet|de|du|et|le|ouvert|y|las|abierto|das|e|"
    "feira|dalle|van|uur|buka|wib|с|营业|營業|営業|开放|開放|服务|服務|이용가능"
)


def _folded(written: str) -> str:
    """Without the accents of alphabets; Korean syllables and Japanese kana stay whole."""
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", written.lower())))


_DAYS = {name: frozenset({day}) for day, names in enumerate(_DAY_NAMES) for name in names.split()}
_DAYS |= {name + "s": days for name, days in _DAYS.items() if name.endswith("day")}
_DAYS |= {name + end: days for name, days in _DAYS.items() if name > "\u3000" for end in ("曜日", "曜", "요일")}
_DAYS |= {
    prefix + numeral: frozenset({min(day, 6)})
    for day, numeral in enumerate("一二三四五六日天")
    for prefix in ("星期", "周", "週", "礼拜", "禮拜", "")
}
_DAYS |= {name: days for names, days in _DAY_GROUPS.items() for name in names.split("|")}


def _whole(words: str) -> str:
    return rf"(?:{words})(?!(?<=[a-zа-я])[a-zа-я])"


_TOKEN = re.compile(
    "|".join(
        [
            # 24h is the whole day, but not in 6h-24h.
            rf"(?P<all_day>(?<![-~–])(?<![-~–] ){_whole(_ALL_DAY)})",
            rf"(?P<closed>{_whole(_CLOSED)})",
            rf"(?P<days>{_whole('|'.join(sorted(_DAYS, key=len, reverse=True)))})",
            r"(?P<time>(?:(?P<before>上午|下午|早上|晚上|凌晨|午前|午後|오전|오후|次日|翌) ?)?"
            r"(?P<hour>\d{1,2})(?:[:.h时時点點]?(?P<minute>\d\d)分?(?::\d\d)?|[h时時点點시])?(?!\d)"
            r"(?: ?(?P<after>[ap])(?:\.? ?m\b\.?|(?<=\d[ap])\b))?|(?:12 ?)?(?P<named>noon|midnight))",
            rf"(?P<through>[-~–—〜‐→]+|{_whole(_THROUGH)})",
            r"(?P<comma>[,、/&+|])",
            rf"(?P<filler>{_whole(_FILLER)}|[\s:.()\[\]。\"'])",
            r"(?P<unknown>[a-zа-я]+|\d+|.)",
        ]
    )
)


class Token(NamedTuple):
    kind: Literal["all_day", "closed", "days", "time", "through", "comma", "unknown"]
    days: frozenset[int] = frozenset()
    minute: int = 0  # of the day
    half: str | None = None  # "a" or "p", if the time says so
    bare: Literal["hour", "clock"] | None = None  # as in 3 or 3:30, which either clock could have written


def tokens(clause: str) -> Iterator[Token]:
    for found in _TOKEN.finditer(_folded(clause)):
        match found.lastgroup:
            case "days":
                yield Token("days", days=_DAYS[found[0]])
            case "time":
                yield _time(found)
            case "all_day" | "closed" | "through" | "comma" | "unknown" as kind:
                yield Token(kind)


def _time(match: re.Match[str]) -> Token:
    if match["named"]:
        return Token("time", minute=720, half="p") if match["named"] == "noon" else Token("time", half="a")
    hour, minute, half = int(match["hour"]), int(match["minute"] or 0), match["after"]
    if match["before"]:
        half = "p" if match["before"] in ("下午", "晚上", "午後", "오후") else "a"
        if match["before"] == "晚上" and hour == 12:
            half = "a"
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    if minute > 59 or hour * 60 + minute > 1440 or (half == "a" and hour > 12):
        return Token("unknown")
    bare = re.fullmatch(r"(?:[1-9]|1[0-2])([:.]\d\d)?", match[0])
    return Token("time", minute=hour * 60 + minute, half=half, bare=("clock" if bare[1] else "hour") if bare else None)
