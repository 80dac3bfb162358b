"""Policy: what each method does, and in what order."""

from collections.abc import Callable

from beamfocus.solver.control import Control
from beamfocus.solver.design import MethodOutput, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import baselines
from beamfocus.solver.methods.exact import method as exact_method
from beamfocus.solver.methods.sdr import method as sdr_method
from beamfocus.solver.methods.stochastic import method as stochastic_method

Method = Callable[[Downlink, Options, Control], MethodOutput]

METHODS: dict[str, Method] = {
    "exact": exact_method.exact,
    "stochastic": stochastic_method.stochastic,
    "sdr": sdr_method.sdr,
    "nominal": baselines.nominal,
    "rzf": baselines.regularized_zero_forcing,
    "zf": baselines.zero_forcing,
    "mrt": baselines.maximum_ratio,
}
