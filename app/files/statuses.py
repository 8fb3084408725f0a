"""The words that lists use for an open or closed station, and for a sound or faulty pack."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from app.files.reader.cells import (
    NO,
    NO_VALUE,
    YES,
    Cell,
    Context,
    Doubt,
    OtherMeaning,
    as_text,
    boolean,
    key,
    plain,
    shown,
)

# E, P and T are the codes of the US Alternative Fuels Data Center: available, planned, temporarily unavailable.
_OPEN = (
    "open, opened, e, active, activated, available, operational, operating, operative, in operation, in service, "
    "in use, online, live, enabled, running, working, existing, commissioned, installed, ok, on, up, normal, "
    "busy, occupied, "
    "offen, geöffnet, aktiv, in betrieb, verfügbar, ouvert, ouverte, actif, en service, disponible, opérationnel, "
    "abierto, abierta, activo, activa, operativo, operativa, en servicio, aberto, aberta, ativo, ativa, em operação, "
    "aperto, attivo, attiva, actief, in bedrijf, aktif, buka, beroperasi, hoạt động, đang hoạt động, работает, "
    "открыта, открыто, 운영, 운영중, 사용가능, 정상, 已啟用, 已启用, 啟用, 启用, 啟用中, 營運中, 运营中, 运营, 已运营, "
    "營業中, 营业中, 营业, 營業, 正常, 正常使用, 正常运营, 正常營運, 在线, 已上线, 使用中, 开放, 開放, 可用, 已投运, "
    "営業中, 稼働中, 運用中, 利用可能"
)
_CLOSED = (
    "closed, close, p, t, inactive, deactivated, unavailable, not available, not operational, non operational, "
    "inoperative, out of service, out of order, offline, disabled, off, down, planned, proposed, coming soon, "
    "under construction, construction, maintenance, under maintenance, in maintenance, under repair, faulty, faulted, "
    "suspended, decommissioned, removed, retired, temporarily closed, temporarily unavailable, permanently closed, "
    "geschlossen, inaktiv, außer betrieb, geplant, im bau, in wartung, fermé, fermée, inactif, hors service, "
    "en travaux, en projet, cerrado, cerrada, inactivo, inactiva, fuera de servicio, en construcción, fechado, "
    "fechada, inativo, inativa, chiuso, inattivo, fuori servizio, gesloten, buiten gebruik, tidak aktif, tutup, "
    "đóng cửa, не работает, закрыта, закрыто, 폐쇄, 점검중, 운영중지"
)
_CLOSED_BEGINNINGS = (
    "建置中 建设中 建設中 在建 规划 規劃 停用 已停 停运 停业 停業 暂停 暫停 关闭 關閉 已关闭 已關閉 维护 維護 维修 "
    "維修 故障 离线 離線 已下线 未启用 未啟用 未开放 休止 休業 閉鎖 準備中"
)
_STATUSES = {key(word): "open" for word in (*_OPEN.split(","), *YES)}
_STATUSES |= {key(word): "closed" for word in (*_CLOSED.split(","), *NO)}
_SOUND_PACK = (
    "good, healthy, charging, charged, full, ready, idle, stored, in stock, on vehicle, issued, discharging, empty, "
    "充电中, 充電中, 已充满, 满电, 空闲, 待机"
)
_FAULTY_PACK = (
    "fault, defective, defect, damaged, broken, failed, error, quarantined, repair, scrapped, defekt, 损坏, 报废"
)
_IS_FAULTY = {key(word): False for word in _SOUND_PACK.split(",")} | {
    key(word): True for word in _FAULTY_PACK.split(",")
}
PACK_STATUS_HEADERS = "status, battery status, pack status, condition, 状态, 电池状态, 狀態"
STATION_STATUS_HEADERS = (
    "status, station status, status code, operational status, operating status, current status, site status, "
    "status type title, betriebsstatus, statut, 目前狀態, 状态, 狀態, 站点状态, 运营状态, 營運狀態, 状態, 상태, "
    "статус, trạng thái, active, is active, is open, enabled, in service"
)
ALSO_A_PROVINCE = "state, estado, stato, état"
_QUALIFIER = re.compile(r"\b(?:currently|now|still|fully|partly|partially|mostly|temporarily|permanently)\b")
_STAGES = "proposed|planned|construction|disused|abandoned|demolished|dismantled|destroyed|removed|razed|ruins|was"
# OpenStreetMap's keys for what a feature is, perhaps behind a stage of its life; or such a stage alone.
LIFECYCLE_TAG = re.compile(rf"(?:.*\.)?(?:(?:({_STAGES})[:_])?(?:amenity|man_made)|({_STAGES}))", re.IGNORECASE)


@lru_cache(maxsize=1024)
def known_status(written: str) -> str | None:
    """A remark may follow, as in `In use (automated)`. One that may speak against an open station leaves it unknown."""
    if status := _listed_status(written):
        return status
    head, *remarks = re.split(r"[(\[,;:]| [-–] ", _QUALIFIER.sub("", plain(written)))
    status = _listed_status(head) if len(key(head)) > 1 else None
    if status == "open":
        against = any(
            re.search(r"\d{4}|\d[-./]\d|\b(?:not|soon|from)\b", remark) or _begins_closed(remark) for remark in remarks
        )
        return None if against else status
    return status or ("closed" if _begins_closed(head) else None)


def _begins_closed(written: str) -> bool:
    words = written.split()
    beginnings = ("".join(words[:count]) for count in range(1, 4))
    return any(len(key(beginning)) > 5 and _listed_status(beginning) == "closed" for beginning in beginnings)


def _listed_status(written: str) -> str | None:
    word = key(written.removesuffix(".0"))
    if written.lstrip("'").startswith("-"):
        return None  # -1 is not 1
    return _STATUSES.get(word) or ("closed" if word.startswith(tuple(_CLOSED_BEGINNINGS.split())) else None)


def station_status(context: Context) -> Callable[[Cell], str | None]:
    # Under any other header, such as `State` or `Geocode Status`, the cells must show that they are statuses.
    is_certain = key(context.header.partition("(")[0]) in map(key, STATION_STATUS_HEADERS.split(","))
    if not is_certain and "status" not in context.options.mapping:
        words = [str(cell) for cell in context.cells if cell is not None]
        if sum(known_status(word) is not None for word in words) * 2 < len(words):
            raise OtherMeaning

    def read(cell: Cell) -> str | None:
        if status := known_status(as_text(cell) or ""):
            return status
        if plain(cell) in NO_VALUE:
            return None
        raise Doubt("closed", f"{shown(cell)} is not a known status, so the station is closed; write open or closed")

    return read


def lifecycle_tag(cells: Mapping[str, Cell]) -> str | None:
    """The header of the tag by which OpenStreetMap says that a feature is not in use yet, or no longer."""
    tags = [(name, match, plain(cell)) for name, cell in cells.items() if (match := LIFECYCLE_TAG.fullmatch(name))]
    present = [value for _, match, value in tags if not any(match.groups())]
    for header, match, value in tags:
        if match[1]:  # a filling station that has become a swap station has both kinds of tag
            if not present or (_is_for_batteries(value) and not any(map(_is_for_batteries, present))):
                return header
        elif value in YES if match[2] else re.fullmatch(_STAGES, value):
            return header
    return None


def _is_for_batteries(feature: str) -> bool:
    return bool(re.search("charg|batter|swap", feature))


def pack_is_faulty(context: Context) -> Callable[[Cell], bool | None]:
    """A column `faulty` says yes or no; a column `status` says it in words."""
    if not any(key(header) in key(context.header) for header in PACK_STATUS_HEADERS.split(",")):
        return boolean(context)

    def read(cell: Cell) -> bool | None:
        written = as_text(cell) or ""
        if plain(cell) in NO_VALUE or key(written) in _IS_FAULTY:
            return _IS_FAULTY.get(key(written))
        if len(written) > 1 and (status := known_status(written)):
            return status == "closed"
        raise Doubt(False, f"{shown(cell)} is not a known status, so the pack counts as sound; write ok or faulty")

    return read
