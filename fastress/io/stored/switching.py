"""Switching models in a model file."""

from fastress.io.stored.layout import Layout, attributes
from fastress.switching.model import SwitchingModel
from fastress.switching.rules import Event, Indicator, Trigger

_MODEL = ("regimes", "transitions", "indicator", "events", "triggers", "memory", "start_regime")
_TRIGGER = ("factor", "at_least", "at_most", "measure", "regime", "event", "probability")
LAYOUTS = [
    Layout("switching-model", SwitchingModel, attributes(*_MODEL), SwitchingModel),
    Layout("indicator", Indicator, attributes("factor", "measure"), Indicator),
    Layout("event", Event, attributes("name", "moves", "probability", "after", "others"), Event),
    Layout("trigger", Trigger, attributes(*_TRIGGER), Trigger),
]
