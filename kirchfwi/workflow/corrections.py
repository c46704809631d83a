"""The corrections of the records that need a model, in the order that they are made around the set-up."""

from collections.abc import Callable

from kirchfwi.conditioning.stations.measured import Measured
from kirchfwi.datasets.shots import Storage
from kirchfwi.planning.plan import Plan
from kirchfwi.workflow.gains import with_rough_gain, with_tied_gain
from kirchfwi.workflow.residual_statics import measure_stations, wants_residual_statics, with_residual_statics
from kirchfwi.workflow.setup import Setup, set_up

STATICS_ROUNDS = 3


def needs_a_model(plan: Plan) -> bool:
    """Say whether some correction may be found only by setting the job up."""
    return wants_residual_statics(plan) or bool(plan.wells and plan.project.settings.conditioning.gain)


def with_statics(plan: Plan, measure: Callable[[Plan, int], Measured]) -> Plan:
    """Take out the stations' residual delays, if that is wanted. `measure` finds those of a plan, in each round."""
    final, rounds = not wants_residual_statics(plan), 0
    while not final:
        rounds += 1
        plan, final = with_residual_statics(plan, measure(plan, rounds), last=rounds == STATICS_ROUNDS)
    return plan


def set_up_corrected(plan: Plan, storage: Storage) -> Setup:
    """Set up a job of shot records, and again after each correction that they turn out to need."""
    plan = with_statics(with_rough_gain(plan), lambda latest, _: measure_stations(set_up(latest, storage, quick=True)))
    setup = set_up(plan, storage)
    regained = with_tied_gain(plan, setup.dataset, setup.tie)
    return setup if regained is plan else set_up(regained, storage)
