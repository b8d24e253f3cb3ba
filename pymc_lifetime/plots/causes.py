"""What the plots say and require when a model has named causes, or only some of them act."""

from __future__ import annotations

from ..drawing.strokes import joined
from ..errors import DataError
from ..predictions.arguments import By
from ..predictions.by_cause import restrict_causes
from ..predictions.fitted import Fitted
from .curves import Curves


def cause_note(fit: Fitted, causes: By) -> list[str]:
    """A note that names the causes, for a fit of which only some act."""
    return [] if causes is None else [fit.model.name]


def curve_names(curves: Curves, causes: By) -> list[str]:
    """The curves' labels, which also name the causes if only some act, and any drift."""
    names = [joined(*cause_note(curves.fit, causes), label) for label in curves.labels]
    # A curve without a name is called after its model, whose own name tells of drift.
    return [joined(name, "with drift") if name and curves.fit.has_drift else name for name in names]


def censored_label(fit: Fitted) -> str:
    """The legend's name for the censored units, which may include the failures of other causes."""
    return "Censored" if fit.observations.causes else "Still running"


def observed_alone(fit: Fitted, causes: By) -> Fitted:
    """The fit of some causes, for a plot that cannot do without their observations."""
    if causes is None:
        return fit
    alone = restrict_causes(fit, causes)
    if not alone.is_observed or fit.observations.is_truncated:
        raise DataError(
            "This plot needs the failures of those causes alone, which unknown causes or truncation hide. "
            "Leave out `causes`, or use plot_survival."
        )
    return alone
