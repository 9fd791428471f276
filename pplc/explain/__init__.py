"""Says what a stream of pulses means, and which pulse of a bad frame broke which rule."""

from pplc.explain.items import Fault, FrameReport, Item, Rule, Stray, Summary, WakeBurst
from pplc.explain.stream import explain

__all__ = ["Fault", "FrameReport", "Item", "Rule", "Stray", "Summary", "WakeBurst", "explain"]
