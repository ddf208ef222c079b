"""A DHIS2 server's analytics, with their places. docs/how-to/read-dhis2.md says why it asks what it does."""

from forecaster.sources.presets.dhis2.api import EXAMPLE, TOKEN_VARIABLE
from forecaster.sources.presets.dhis2.pulling import TABLE, pull_dhis2

__all__ = ["EXAMPLE", "TABLE", "TOKEN_VARIABLE", "pull_dhis2"]
