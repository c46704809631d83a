"""The corrections of the records that need a model, in the order that they are made around the set-up."""

from collections.abc import Callable

from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.workflow.gains import with_rough_gain, with_tied_gain
from kirchfwi.workflow.plan import Plan
from kirchfwi.workflow.receiver_statics import check_model_statics, with_model_statics
from kirchfwi.workflow.setup import Setup


def set_up_corrected(plan: Plan, set_up: Callable[[Plan], Setup]) -> Setup:
    """Set a job up, and again after each correction that its records turn out to need. Clean ones need none."""
    if modelled_statics := plan.project.settings.conditioning.receiver_statics == "model":
        check_model_statics(plan)
    if not isinstance(plan.source, Conditioned):
        return set_up(plan)
    plan = with_rough_gain(plan)
    setup = set_up(plan)
    if (regained := with_tied_gain(plan, setup.dataset, setup.tie)) is not plan:
        setup = set_up(plan := regained)
    if modelled_statics:
        setup = set_up(plan := with_model_statics(setup))
    return setup
