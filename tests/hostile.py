"""A small study whose texts would run, or break a file, if they were not kept as text."""

import tomllib
from dataclasses import replace

import rpp
from plf_core import read_case
from plf_core.network.model import Annex
from tests.support import SMALL_STUDY

HOSTILE_NAMES = ["<script>", "=1+1", "$x^$ & 变电站", "]]>\x07--><i>"]
HOSTILE_CURRENCY = "=1+1<script>alert(1)</script>"


def hostile_study():
    case = read_case("ieee14")
    names = tuple((HOSTILE_NAMES[row % 4],) for row in range(14))
    keys = tomllib.loads(SMALL_STUDY) | {"name": "</title><script>alert(2)</script>"}
    keys["case"] = replace(case, annex=Annex({**case.annex, "bus_name": names}))
    keys["plan"]["currency"] = HOSTILE_CURRENCY
    return rpp.Study(**keys)
