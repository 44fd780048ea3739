"""Why a stage of training, or a whole run, stopped."""

from enum import StrEnum


class StopReason(StrEnum):
    """Results and checkpoints store these texts, so they never change."""

    #: A stage took all of its steps.
    STEPS = "steps"
    #: Its loss fell by less than the tolerances.
    CONVERGED = "converged"
    #: A search took all of its rounds.
    ROUNDS = "rounds"
    #: Its rounds stopped gaining, and there was no other start to take.
    STALLED = "stalled"
    #: No solution can be better than the one that it found.
    BOUND = "bound"
    MAX_CIRCUITS = "max_circuits"
    TIME_LIMIT = "time_limit"
