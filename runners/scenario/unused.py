"""Settings that are stated but change nothing, which a user would otherwise take for an experiment."""

from collections.abc import Iterator

from bips.basics.own_options import split
from decomposition.methods.registry import form_behind
from learning.planning.offer import wants_tie_proof
from runners.scenario.model import Scenario

_EXACT = {"solver", "solver_parameters", "keep_zero_weights"}
_OPTIONS_READ = {
    "pass-through": set[str](),
    "dispatch": set[str](),
    "strong-duality": _EXACT | {"global_solve", "seed"},
    "solver-free": {"margin", "moves", "seed"},
    "auto": _EXACT | {"big_m", "seed"},
}


def _reads(scenario: Scenario, option: str) -> bool:
    """A plug-in's method may read any option."""
    name = split(scenario.method)[0]
    if name == "auto" and option in _OPTIONS_READ["solver-free"] and wants_tie_proof(scenario.method, scenario.options):
        return True
    if form := form_behind(name):
        return option in _EXACT | ({"big_m"} & set(form.option_names))
    return option in _OPTIONS_READ.get(name, {option})


def unused_settings(variants: list[Scenario], default: Scenario) -> Iterator[str]:
    """A setting counts as used if any variant uses it."""
    for scenario in variants:
        if all(own.change.day is None for own in variants) and scenario.change != default.change:
            yield "nobody changes, because change.day is not set"
        if scenario.change.day is not None and not round(scenario.change.share * scenario.prosumers):
            yield f"nobody changes: {scenario.change.share:g} of {scenario.prosumers} prosumers rounds to none"
        market, bands = scenario.market, {own.market.band for own in variants}
        for name, band in ("price_min", "fixed"), ("price_max", "fixed"), ("band_share", "retail"):
            if band not in bands and getattr(market, name) != getattr(default.market, name):
                yield f'market.{name} has no effect unless market.band is "{band}"'
        shapes_loads = scenario.community.extra_load_kw or scenario.community.load_variation
        if shapes_loads and all(own.inputs.loads for own in variants):
            yield "community.extra_load_kw and community.load_variation have no effect on loads from a file"
        if all((own.price_groups or 0) > own.prosumers for own in variants):
            yield f"price_groups is above the {scenario.prosumers} prosumers, so each has its own prices"
        for name, spec in scenario.known.items():
            if spec.group is not None and "true_weights" in spec.model_fields_set:
                yield f"signatures.{name}.true_weights has no effect, because the group {spec.group} draws its weight"
            if "share" in spec.model_fields_set and not spec.share_is_a_field:
                yield f"signatures.{name}.share has no effect without `replaces`"
        for name in sorted({name for names in _OPTIONS_READ.values() for name in names}):
            changed = getattr(scenario.options, name) != getattr(default.options, name)
            if changed and not any(_reads(own, name) for own in variants):
                hint = "; --seeds is the number of runs, and community.seed draws another community" * (name == "seed")
                yield f"the option {name} has no effect on the method {scenario.method}{hint}"
