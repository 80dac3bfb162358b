"""How large a request may be. A service reads each from a BEAMFOCUS_ variable of the same name."""

from pydantic import BaseModel, PositiveFloat, PositiveInt


class Limits(BaseModel):
    max_body_bytes: PositiveInt = 16 * 1024 * 1024
    max_site_bytes: PositiveInt = 64 * 1024 * 1024
    max_nesting: PositiveInt = 32
    max_elements: PositiveInt = 4096
    max_users: PositiveInt = 64
    max_stream_users: PositiveInt = 256
    max_beamwidths: PositiveFloat = 128
    max_received_powers: PositiveInt = 1_000_000
    max_patterns: PositiveInt = 16
    max_pattern_entries: PositiveInt = 300_000
    max_zones: PositiveInt = 16
    max_rf_chains: PositiveInt = 64
    max_paths: PositiveInt = 128
    max_path_channels: PositiveInt = 1_100_000
    max_objects: PositiveInt = 512
    max_routes: PositiveInt = 100_000_000
    max_probes: PositiveInt = 100_000
    max_traced_paths: PositiveInt = 600_000
    max_survey_points: PositiveInt = 50_000
    max_survey_entries: PositiveInt = 2_000_000
    max_trials: PositiveInt = 2_500_000
    max_trial_channels: PositiveInt = 1_000_000_000
    max_time_limit_s: PositiveFloat = 3600
    max_sdr_users: PositiveInt = 16
    max_sdr_randomizations: PositiveInt = 10_000


DEFAULT_LIMITS = Limits()
