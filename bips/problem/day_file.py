"""The day file, formats 1 to 3, as plain data. A day names its types, and can never make the product import one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.errors import InputError, located, shown
from bips.basics.records import checked_table, from_record, named_type, to_record
from bips.problem.day import Day
from bips.problem.market import SERIES, Market
from bips.problem.prosumer import Device, Prosumer
from bips.problem.rules import (
    CommunityCost,
    DemandCharge,
    Objective,
    PriceMean,
    Rule,
    WithReserve,
    objective_types,
    rule_types,
)
from bips.problem.rules.base import rule_to_dict
from bips.problem.structure import check_size
from bips.signatures import (
    EV,
    PV,
    Appliance,
    Battery,
    FlexibleLoad,
    HeatPump,
    Menu,
    SheddableLoad,
    Signature,
    signature_types,
    square_fields,
)
from bips.signatures.horizon import Horizon

FORMATS = (1, 2, 3)
# What later formats added to the built-in types. A day is written in the oldest format that can hold it.
_FORMAT_2_FIELDS = {"charge_efficiency", "discharge_efficiency", "wear_cost", "shift_cost", "curtailable"}
_FORMAT_3_FIELDS = set(square_fields.FIELDS)


def _list(data: dict[str, Any], field: str) -> list[Any]:
    if not isinstance(data[field], list):
        raise InputError(f"{field}: must be a list, not {shown(data[field])}")
    return list(data[field])


def _optional_list(data: dict[str, Any], field: str) -> list[Any]:
    return [] if data.get(field) is None else _list(data, field)


def entry_label(what: str, data: Any, index: int) -> str:
    name = data.get("name") if isinstance(data, dict) else None
    return f"{what} {shown(name)}" if isinstance(name, str) else f"{what} {index + 1}"


def signature_type(name: object) -> type[Signature]:
    return named_type(name, signature_types())


def rule_from_dict(data: Any, index: int) -> Rule:
    """An entry of `rules`, with its place in that list."""
    with located(entry_label("rule", data, index)):
        return from_record(data, rule_types())


def objective_from_dict(data: Any) -> Objective:
    with located("objective"):
        if isinstance(data, str):
            raise InputError(f"must be an object with a type, not the text {shown(data)}; put that in its field type")
        return from_record(data, objective_types())


def _device(data: Any, index: int, what: str = "signature", required: Sequence[str] = ("weight",)) -> Device:
    with located(entry_label(what, data, index)):
        fields = dict(checked_table(data, ("type", "name", *required), None))
        kind, name, weight = signature_type(fields.pop("type")), fields.pop("name"), fields.pop("weight", 1.0)
        checked_table(fields, (), list(kind.model_fields))
        return Device(name, kind.model_validate(fields), weight)


def asset_from_dict(data: Any, index: int) -> Device:
    """An entry of `assets`, with its place in that list."""
    return _device(data, index, "asset", required=())


def _prosumer(data: Any, index: int, may_stay: bool) -> Prosumer:
    with located(entry_label("prosumer", data, index)):
        checked_table(data, ("name", "signatures"), ("outside_cost", "price_group"))
        if data.get("outside_cost") is None and not may_stay:
            raise InputError('outside_cost: is missing; only with "format": 3 may a prosumer have none')
        devices = [_device(device, at) for at, device in enumerate(_list(data, "signatures"))]
        return Prosumer(data["name"], data.get("outside_cost"), devices, data.get("price_group"))


def day_from_dict(data: Any) -> Day:
    """Build a day from the content of a day file."""
    if isinstance(data, dict) and (data.get("format", 1) not in FORMATS or data.get("format") is True):
        raise InputError(f"format: this release reads day files of format 1, 2 or 3, not {shown(data['format'])}")
    checked_table(data, ("step_hours", "market", "prosumers"), ("format", "rules", "objective", "assets"))
    with located("market"):
        market = Market(**checked_table(data["market"], SERIES, ("recover_penalty", "count_own_costs")))
    horizon, prosumers = Horizon(len(market.spot), data["step_hours"]), _list(data, "prosumers")
    check_size(len(prosumers), 0, horizon.steps)
    members = [_prosumer(prosumer, index, may_stay=data.get("format") == 3) for index, prosumer in enumerate(prosumers)]
    rules = [rule_from_dict(rule, index) for index, rule in enumerate(_optional_list(data, "rules"))]
    assets = [asset_from_dict(asset, index) for index, asset in enumerate(_optional_list(data, "assets"))]
    objective = None if data.get("objective") is None else objective_from_dict(data["objective"])
    return Day(market, members, horizon.step_hours, rules, objective=objective, assets=assets)


def _compact(series: Floats) -> Any:
    return float(series[0]) if np.ptp(series) == 0 else series.tolist()


def _device_to_dict(device: Device) -> dict[str, Any]:
    signature = device.signature
    fields = to_record(signature, signature.type_name, "Signature", _unless_set(signature))
    return {"type": fields["type"], "name": device.name, "weight": device.weight, **fields}


def _unless_set(signature: Signature) -> set[str]:
    """The fields that later formats added to the built-in type that it is, or derives from."""
    built_in = [
        kind for kind in (Battery, EV, FlexibleLoad, HeatPump, PV, SheddableLoad) if isinstance(signature, kind)
    ]
    added = (_FORMAT_2_FIELDS | _FORMAT_3_FIELDS) - square_fields.redeclared(type(signature))
    return added & set(built_in[0].model_fields) if built_in else set()


def _sets(day: Day, fields: set[str]) -> bool:
    signatures = (follower.signature for follower in day.structure.fleet.followers)
    return any(own.model_dump(include=fields & _unless_set(own), exclude_defaults=True) for own in signatures)


def _needs_format_2(day: Day) -> bool:
    return (
        bool(day.rules)
        or not day.market.count_own_costs
        or _sets(day, _FORMAT_2_FIELDS)
        or any(isinstance(follower.signature, SheddableLoad) for follower in day.structure.fleet.followers)
    )


def _needs_format_3(day: Day) -> bool:
    return (
        bool(day.assets)
        or any(isinstance(follower.signature, Appliance | Menu) for follower in day.structure.fleet.followers)
        or _sets(day, _FORMAT_3_FIELDS)
        or day.objective != CommunityCost()
        or bool(np.isinf(day.structure.outside_costs).any())
        or any(isinstance(rule, PriceMean | DemandCharge | WithReserve) for rule in day.rules)
    )


def day_to_dict(day: Day) -> dict[str, Any]:
    """The content of a day file, in the oldest format that can hold it."""
    market = {field: _compact(getattr(day.market, field)) for field in SERIES}
    market |= {"spot": day.market.spot.tolist(), "recover_penalty": day.market.recover_penalty}
    return {
        "format": 3 if _needs_format_3(day) else 2 if _needs_format_2(day) else 1,
        "step_hours": float(day.horizon.step_hours),
        "market": market if day.market.count_own_costs else market | {"count_own_costs": False},
        "prosumers": [
            {
                "name": prosumer.name,
                **({} if prosumer.outside_cost is None else {"outside_cost": float(prosumer.outside_cost)}),
                **({"price_group": prosumer.price_group} if prosumer.price_group else {}),
                "signatures": [_device_to_dict(device) for device in prosumer.devices],
            }
            for prosumer in day.prosumers
        ],
        **({"rules": [rule_to_dict(rule) for rule in day.rules]} if day.rules else {}),
        **({} if day.objective == CommunityCost() else {"objective": rule_to_dict(day.objective)}),
        **({"assets": [_device_to_dict(asset) for asset in day.assets]} if day.assets else {}),
    }
