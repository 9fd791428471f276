"""Checks one PVM firmware against `docs/reference/protocol.md`, in virtual time."""

from pplc.conformance.examiner import Breach, Rule
from pplc.conformance.rules import RULES, select
from pplc.conformance.runner import Outcome, Result, check, check_program

__all__ = ["RULES", "Breach", "Outcome", "Result", "Rule", "check", "check_program", "select"]
