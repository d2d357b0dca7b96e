"""The schema of relbound.toml, and a reader whose errors name the line."""

from relbound.config.keys import Key
from relbound.config.reader import CONFIG_NAME, load
from relbound.config.schema import Config, InputSpec, ProfileSpec, Target

__all__ = ["CONFIG_NAME", "Config", "InputSpec", "Key", "ProfileSpec", "Target", "load"]
