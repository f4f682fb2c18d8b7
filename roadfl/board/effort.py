"""How long the report may search. The plan's own figures never depend on this."""

RUNNERS_UP = 3
SECONDS_FOR_A_RUNNER_UP = 4.0
SECONDS_FOR_THE_BUILD_ORDER = 12.0
