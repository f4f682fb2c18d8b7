"""The family of objectives in which a client is served by all the open sites near it."""

import math
from abc import abstractmethod

from roadfl.objectives.families import ShareOfDemand
from roadfl.objectives.objective import Proof, SiteTraits
from roadfl.objectives.outcome import Outcome
from roadfl.options.settings import Settings
from roadfl.solver.formulations.max_pooled import MaxPooled
from roadfl.solver.model.curves import Loss
from roadfl.solver.model.pooling import Pooling


class PooledShare(ShareOfDemand):
    """Maximise a share of demand that is concave in the supply that reaches each client."""

    formulation = MaxPooled()
    proof = Proof.MOST_POOLED
    saves_curve = False
    curve_is_step = True
    takes_max_travel = False
    trial_refusal = (
        "the result depends on all the sites within reach of each place, and this page can find "
        "only the nearest"
    )
    refuses_capacity = "a client there has no one site that must hold it"

    def curve(self, settings: Settings) -> Loss:
        return Loss.step(settings.standard or math.inf)

    @property
    def short_name(self) -> str:
        return self.value_name.lower()

    def result_today(self, outcome: Outcome) -> str | None:
        return self.result(outcome)

    @abstractmethod
    def pooling(self, settings: Settings, sites: SiteTraits) -> Pooling:
        """Say what each site supplies, and how the clients respond."""
