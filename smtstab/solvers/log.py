"""smtstab's logger: one `DEBUG` record for each time slice of a task and for each solver query.

A record has four tab-separated fields: the kind (`task` or the solver's name), the CPU seconds, the
outcome, and the path of the task. `workers.logs` writes the records to the file of `--log`.
"""

import logging

LOGGER = logging.getLogger("smtstab")
LOGGER.addHandler(logging.NullHandler())


def is_logging() -> bool:
    return LOGGER.isEnabledFor(logging.DEBUG)


def log_event(kind: str, seconds: float, outcome: str, task_path: str) -> None:
    """Log one line. Whitespace in a field is collapsed, to keep the format."""
    if is_logging():
        fields = (kind, f"{seconds:.4f}", outcome, task_path)
        LOGGER.debug("\t".join(" ".join(field.split()) for field in fields))
