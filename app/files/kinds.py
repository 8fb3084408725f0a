"""What can be imported: each kind's columns, with the headers that people give them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import Table

from app.commands.battery_models import BatteryModelSpec
from app.commands.demand_history import PastRequest
from app.db import tables
from app.errors import InvalidInputError
from app.fields import Input, Named
from app.files.choices import KindName
from app.files.hour_cells import opening_hours, time_of_day
from app.files.names import name, name_list, translated
from app.files.reader import LAT, LON, STATION_ID_ALIASES, TIME, Column, Number, choice, identifier, moment, parse_json
from app.files.reader.cells import Cell, Context, shown
from app.files.reader.columns import REQUEST_ENDINGS, STATION_ID_ENDINGS
from app.files.statuses import (
    ALSO_A_PROVINCE,
    PACK_STATUS_HEADERS,
    STATION_STATUS_HEADERS,
    pack_is_faulty,
    station_status,
)
from app.network.batteries import BatteryItem
from app.network.stations import StationItem
from app.network.vehicles import VehicleItem


class BatteryModelItem(BatteryModelSpec, Named):
    pass


@dataclass(frozen=True)
class Kind:
    name: KindName
    item: type[Input]
    table: Table
    columns: tuple[Column, ...]
    id_prefix: str = ""
    identity: tuple[str, ...] = ()  # the columns that make an id, where a row has none
    references: Mapping[str, Table] = field(default_factory=dict)
    readings: tuple[str, ...] = ()  # set for a new item, or by a row with a newer time
    reading_times: tuple[str, ...] = ()  # the table's columns that say how new its readings are


def _charge_curve(context: Context) -> Callable[[Cell], Any]:
    def read(cell: Cell) -> Any:
        try:
            return parse_json(cell) if isinstance(cell, str) else cell
        except InvalidInputError:
            raise ValueError(f'{shown(cell)} is not a list such as [{{"soc_percent": 80, "max_kw": 40}}]') from None

    return read


_WHOLE = Number(low=0, whole=True)
_PERCENT = Number(0, 100, unit="percent")
_KILOWATTS = Number(low=0, unit="kw")
_NAME = "title, label, bezeichnung, nom, nombre, nome, naam, nama, tên, название, 名称, 名稱, 名前, 이름"
_MODEL = "battery model, battery type, pack model, pack type, akkutyp, batterietyp, 电池型号, 电池类型, 電池型號"
_STATION = "station, station id, station code, site, site id, cabinet, cabinet id, station name, site name, standort, "
_STATION += "estación, estação, 站点编号, 换电站编号, 站点, 站点名称, 换电站, 所在站点, 站名, 站點"
_VEHICLE = "vehicle id, vehicle no, vehicle number, vehicle code, fleet number, car id, taxi id, scooter id, bike id, "
_VEHICLE += "truck id, vehicle, fahrzeug, véhicule, vehículo, 车辆编号, 車輛編號, 车辆"
_PLATE = "plate, license plate, licence plate, number plate, plate number, registration, registration number, reg no, "
_PLATE += "kennzeichen, immatriculation, matrícula, placa, 车牌, 车牌号, 車牌, 車牌號碼, vin, 车架号"
_SOC = Column(
    "soc_percent",
    _PERCENT,
    aliases="state of charge, charge, charge level, battery level, battery soc, ladestand, ladezustand, carga, "
    "电量, 剩余电量, 電量",
    words="soc",
)
_CAPACITY = Column(
    "capacity_kwh",
    Number(0.01, 10_000, unit="kwh"),
    aliases="battery capacity, pack capacity, nominal capacity, rated capacity, kapazität, capacité, capacidad, "
    "容量, 电池容量, 额定容量",
)
_READ_AT = Column(
    "at",
    moment,
    aliases="soc at, read at, reading time, measured at, as of, timestamp, time, date time, updated at, last updated, "
    "last update, updated, last seen, zeitpunkt, zeitstempel, 更新时间, 上报时间, 时间, 更新時間, 時間",
)
_SOME_POSITION = replace(LAT, required=False), replace(LON, required=False)

STATIONS = Kind(
    "stations",
    StationItem,
    tables.stations,
    (
        Column("id", name, aliases=f"{STATION_ID_ALIASES}, charge device id", guesses=STATION_ID_ENDINGS),
        Column(
            "name",
            translated,
            guesses="station name, site name, location name, cabinet name",
            aliases="station name, site name, location name, cabinet name, swap station name, stationsname, "
            "nom station, nom de la station, nombre estación, nama stasiun, tên trạm, 站名, 站点名称, 站點名稱, "
            "换电站名称, 換電站名稱, 电站名称, 充电站名称, 充電站名稱, 場站名稱, 충전소명, "
            f"{_NAME}, display name, name en, station name en, address info title, station, site, standort, 站点, "
            "换电站",
        ),
        LAT,
        LON,
        Column(
            "status", station_status, aliases=f"{STATION_STATUS_HEADERS}, {ALSO_A_PROVINCE}", words="status 状态 狀態"
        ),
        Column(
            "opening_hours",
            opening_hours,
            aliases="hours, open hours, business hours, operating hours, hours of operation, working hours, "
            "opening times, open times, access days time, access hours, service hours, timing, timings, "
            "available time, öffnungszeiten, horaires, horaires d'ouverture, horario, horarios, orari, openingstijden, "
            "jam operasional, giờ mở cửa, часы работы, 營業時間, 营业时间, 運營時間, 运营时间, 開放時間, 开放时间, "
            "服務時間, 服务时间, 営業時間, 운영시간, 이용가능시간",
        ),
        Column(
            "opens",
            time_of_day,
            aliases="open, opens at, open time, opening time, open from, opening, öffnet, ouverture, apertura, "
            "jam buka, 开门时间, 营业开始时间",
        ),
        Column(
            "closes",
            time_of_day,
            aliases="close, closes at, close time, closing time, open until, closing, schließt, fermeture, cierre, "
            "jam tutup, 关门时间, 营业结束时间",
        ),
        Column(
            "bays", _WHOLE, aliases="swap bays, bay count, number of bays, lanes, swap lanes, 工位, 工位数, 换电工位"
        ),
        Column(
            "swap_seconds",
            Number(low=0, unit="seconds"),
            aliases="swap time, swap duration, 换电时长, 换电时间",
            never="swap",
        ),
        Column(
            "chargers",
            _WHOLE,
            aliases="charger count, number of chargers, no of chargers, num chargers, chg points, charging points, "
            "charge points, charging slots, slots, ladepunkte, anzahl ladepunkte, 充电桩数, 充电桩数量, 仓位数",
        ),
        Column("charger_kw", _KILOWATTS, aliases="charger power, power per charger, 单桩功率", never="charger"),
        Column("site_limit_kw", _KILOWATTS, aliases="grid limit, grid connection, site power, power limit"),
        Column("battery_models", name_list, aliases=f"battery types, {_MODEL}"),
        Column("reports", choice({"packs": "packs", "counts": "counts"})),
        Column("quota", _WHOLE),
        Column("max_packs", _WHOLE),
    ),
    id_prefix="station",
    identity=("name", "lat", "lon"),
    references={"battery_models": tables.battery_models},
)

BATTERY_MODELS = Kind(
    "battery-models",
    BatteryModelItem,
    tables.battery_models,
    (
        Column("id", name, required=True, aliases=f"model id, model, {_MODEL}, type, 型号"),
        Column("name", aliases=f"model name, {_NAME}"),
        replace(_CAPACITY, required=True),
        Column("ready_soc_percent", _PERCENT),
        Column("charge_curve", _charge_curve),
    ),
)

VEHICLES = Kind(
    "vehicles",
    VehicleItem,
    tables.vehicles,
    (
        Column("id", name, aliases=f"{_VEHICLE}, uid, uuid, code, 编号, {_PLATE}", guesses="vehicle id, vehicle no"),
        Column("name", aliases=f"vehicle name, {_NAME}", words="plate kennzeichen matrícula placa 车牌 車牌"),
        Column("battery_models", name_list, required=True, aliases=f"battery types, {_MODEL}, models, battery, model"),
        Column(
            "range_km",
            Number(low=0, unit="km"),
            required=True,
            aliases="full range, max range, rated range, reichweite, autonomie, autonomía, 续航, 续航里程, 續航里程",
        ),
        Column("packs_per_swap", _WHOLE, aliases="batteries per swap, packs, number of packs, 电池数量"),
        Column(
            "id_token",
            identifier,
            aliases="token, id tag, rfid, rfid tag, rfid card, card, card id, card number, 卡号, 卡號",
        ),
        *_SOME_POSITION,
        _SOC,
        _READ_AT,
    ),
    id_prefix="vehicle",
    identity=("name", "id_token"),
    references={"battery_models": tables.battery_models},
    readings=("lat", "lon", "soc_percent"),
    reading_times=("position_at", "soc_at"),
)

BATTERIES = Kind(
    "batteries",
    BatteryItem,
    tables.batteries,
    (
        Column(
            "id",
            name,
            aliases="battery id, pack id, serial number, serial, serial no, sn, battery serial, battery sn, "
            "battery no, battery, pack, seriennummer, numéro de série, número de serie, 电池编号, 电池编码, 電池編號, "
            "序列号, 编号, uid",
            guesses="battery id, pack id, serial number",
        ),
        Column(
            "model", name, required=True, aliases=f"{_MODEL}, model id, type, modell, modèle, modelo, typ, 型号, 型號"
        ),
        _CAPACITY,
        replace(_SOC, required=True),
        Column("station", name, aliases=f"{_STATION}, current station, location"),
        Column("vehicle", name, aliases=f"{_VEHICLE}, current vehicle, {_PLATE}"),
        Column("pool", choice({"swap": "swap", "lease": "lease"})),
        Column("faulty", pack_is_faulty, aliases=f"is faulty, defective, damaged, 故障, {PACK_STATUS_HEADERS}"),
        Column("health_percent", _PERCENT, aliases="soh, state of health, battery health, 健康度"),
        _READ_AT,
    ),
    id_prefix="pack",
    identity=("model", "station", "vehicle"),
    references={"model": tables.battery_models, "station": tables.stations, "vehicle": tables.vehicles},
    readings=("soc_percent", "station", "vehicle", "health_percent"),
    reading_times=("soc_at", "placed_at"),
)

DEMAND_HISTORY = Kind(
    "demand-history",
    PastRequest,
    tables.demand_history,
    (
        replace(TIME, name="at", aliases=f"requested at, request time, started at, start time, time, {TIME.aliases}"),
        *_SOME_POSITION,
        Column("station", name, aliases=_STATION),
        Column("battery_model", name, aliases=_MODEL),
        Column(
            "requests",
            Number(0, 10_000, whole=True),
            aliases="request count, swaps, swap count, count, 换电次数",
            guesses=REQUEST_ENDINGS,
        ),
    ),
    references={"battery_model": tables.battery_models, "station": tables.stations},
)

KINDS = {kind.name: kind for kind in (STATIONS, BATTERY_MODELS, VEHICLES, BATTERIES, DEMAND_HISTORY)}
