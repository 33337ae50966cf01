"""The built-in signature types. Importing one registers it."""

from bips.signatures.appliance import Appliance
from bips.signatures.base import Signature, signature_types
from bips.signatures.battery import Battery
from bips.signatures.ev import EV
from bips.signatures.flexible_load import FlexibleLoad
from bips.signatures.heat_pump import HeatPump
from bips.signatures.menu import Menu
from bips.signatures.pv import PV
from bips.signatures.sheddable_load import SheddableLoad

__all__ = [
    "EV",
    "PV",
    "Appliance",
    "Battery",
    "FlexibleLoad",
    "HeatPump",
    "Menu",
    "SheddableLoad",
    "Signature",
    "signature_types",
]
