"""What to say of an unknown field. A wrong suggestion is worse than none, since it is taken."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

_NEAR = 0.8
_UNIT = re.compile(r"_(db[a-z]?|[mk]?w|[kmg]?hz|[mck]?m|ft|deg|rad|[mu]?s|mps|kmh)$")
_TO_RADIOS = "What the radios can send goes into the request's `weights`"
# The field's common words, which are not ours or stand elsewhere. The first that matches is explained.
_WORDS = {
    r"e_?i?_?r_?p(_|$)": (
        "EIRP is the transmit power plus the gain of the whole beam, so it is no limit on power. To cap "
        "what arrives somewhere, send a `protected` zone. To stay under an EIRP, take 10 log10(elements) "
        "and an element's gain in dBi off it, and send the rest as the total power"
    ),
    r"azim|(^|_)az(_|$)|bearing|heading|boresight": (
        "To turn an array sideways, send `facing` with bearing_deg, which runs clockwise from +y. "
        "An ellipse is turned by angle_deg, anticlockwise from +x"
    ),
    r"tilt|elevation": "To tilt an array, send `facing` with downtilt_deg, which is positive downwards",
    r"chain|(^|_)n?_?rf(_|$)": "RF chains go into the request's weights.hybrid, as rf_chains and wiring",
    r"bits|quanti|constant_modulus|hybrid": f"{_TO_RADIOS}: phase_bits, iq_bits, constant_modulus or hybrid",
    r"noise.*(hz|dens|psd)|^n0": (
        "Noise is a power over the whole band, not a density. Send noise_figure_db with bandwidth_hz"
    ),
    r"freq|wavelength|^fc(_|$)": "The carrier is the request's carrier_hz, and the band its bandwidth_hz",
    r"sigma|std|accuracy|^cep|^rmse": (
        "A standard deviation or an accuracy is no bound. Send its square as a user's covariance, with a "
        "confidence; or send a bound as radius_m"
    ),
    r"^(lat|lon|lng|alt)(itude|gitude)?(_|$)": (
        "A place on the globe is a `position` with lat, lon and alt_m, and the request then needs an `origin`"
    ),
    r"height": "A height is the z of a position or of the array's center. user_height_m serves all users",
    r"si?nr": "A wanted SINR is target_sinr_db. The SNR follows from the power and the noise",
}


class Unknown(NamedTuple):
    """Stands in for an unknown field's value. Most are never shown, so the hint is made on demand."""

    name: str
    known: Sequence[str]

    def __repr__(self) -> str:
        return self.hint()

    def hint(self) -> str:
        typed = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|[-\s]+", "_", self.name[:60].strip()).lower()
        stem = _UNIT.sub("", typed)
        if same := [field for field in self.known if _letters(field) == _letters(typed)]:
            return f"Unknown field. Did you mean {same[0]}?"
        stems = {field: _UNIT.sub("", field.lower()) for field in self.known}
        if with_unit := [field for field, own in stems.items() if own == stem != field.lower()]:
            if stem == typed:
                return f"This field needs its unit in its name. Send {' or '.join(with_unit)}"
            return f"No field takes this unit. Convert the value, and send {' or '.join(with_unit)}"
        for near in difflib.get_close_matches(stem, stems.values(), 1, _NEAR):
            fields = [field for field, own in stems.items() if own == near]
            if stem == typed:
                return f"Unknown field. Did you mean {' or '.join(fields)}?"
            if (alike := near + typed[len(stem) :]) in fields:
                return f"Unknown field. Did you mean {alike}?"
        for pattern, explanation in _WORDS.items():
            if re.search(pattern, typed):
                return f"Unknown field. {explanation}"
        return f"Unknown field. The known ones are {', '.join(self.known)}"


def _letters(name: str) -> str:
    return name.lower().replace("_", "")
