"""The frequency that a pattern's file says that it is for."""

import re

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]{1,2})?"
# As MSI, NEC and FEKO state it on a line, and HFSS in a heading. An MSI file may give a range.
_STATED = re.compile(
    rf"(?<![a-z])freq(?:uency)?[ \t]*(?:[(\[](?P<before>[kmg]?hz)[)\]])?[ \t:=']*(?P<low>{_NUMBER})"
    rf"(?:[ \t]*(?:[kmg]hz)?[ \t]*(?:-|–|to|/|~)?[ \t]*(?P<high>{_NUMBER}))?[ \t]*(?P<after>[kmg]?hz)?",
    re.IGNORECASE,
)
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def stated_frequency(text: str, usual_unit: str) -> float | None:
    """The frequency that a text states, or its range's middle, in Hz.

    `usual_unit` is the format's, for a number that has none.
    """
    if not (found := _STATED.search(text)):
        return None
    ends = [float(each.replace(",", ".")) for each in (found["low"], found["high"]) if each]
    return sum(ends) / len(ends) * HERTZ[(found["after"] or found["before"] or usual_unit).lower()] or None
