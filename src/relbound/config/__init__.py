"""The schema of relbound.toml, and a reader whose errors name the line."""

from relbound.config.inputs import InputSpec
from relbound.config.keys import Key
from relbound.config.reader import CONFIG_NAME, load
from relbound.config.schema import Config, ProfileSpec, Target

__all__ = ["CONFIG_NAME", "Config", "InputSpec", "Key", "ProfileSpec", "Target", "load"]
