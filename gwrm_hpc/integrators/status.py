"""How a trajectory ended. The numbers are stored in result files, and never change."""

from enum import IntEnum


class Status(IntEnum):
    SUCCESS = 0
    NOT_FINITE = 1
    STALLED = 2
    OUT_OF_STEPS = 3
    NOT_CONVERGED = 4
    STIFF = 5  # never reported: the member is run again by the method's stiff stepper

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Status.SUCCESS: "reached the end",
    Status.NOT_FINITE: "the state or its slope is not finite",
    Status.STALLED: (
        "the step shrank to nothing, as at a blow-up, the edge of the model's domain, "
        "or a large jump that needs a breakpoint"
    ),
    Status.OUT_OF_STEPS: "the step budget ran out; raise the method's max_steps",
    Status.NOT_CONVERGED: "the implicit equations did not converge; shorten the method's step",
    Status.STIFF: "the model is too stiff for this stepper",
}
