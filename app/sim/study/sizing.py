"""How few packs a station gives a service level, under each policy."""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

from app.sim.study.comparison import Comparison, ComparisonDocument, json_number


class Need(NamedTuple):
    packs: int  # the fewest tried that meet the level
    crossing: float | None  # where a straight line from the count tried below it meets the level


class PolicyNeed(TypedDict):
    policy: str
    fewest_packs: int | None
    interpolated_packs: float | None


class SweepStep(ComparisonDocument):
    packs_per_station: int


class SizingDocument(TypedDict):
    measure: str
    target_minutes: float | None
    policies: list[PolicyNeed]
    sweep: list[SweepStep]


@dataclass(frozen=True, eq=False)
class Sizing:
    sweep: dict[int, Comparison]  # by packs a station, rising
    measure: str  # `mean_minutes` or `p95_minutes`
    target_minutes: float

    @property
    def policies(self) -> list[str]:
        return list(next(iter(self.sweep.values())).outcomes)

    def meets(self, policy: str, packs: int) -> bool:
        """The minutes count only those served, so a run that serves fewer than the best does not qualify."""
        least_unserved = min(
            comparison.figure(other, "unserved").mean for comparison in self.sweep.values() for other in self.policies
        )
        return (
            self._minutes(policy, packs) <= self.target_minutes
            and self.sweep[packs].figure(policy, "unserved").mean <= least_unserved
        )

    def need(self, policy: str) -> Need | None:
        below = None
        for packs in self.sweep:
            if self.meets(policy, packs):
                if below is None or not (worse := self._minutes(policy, below)) > self.target_minutes:
                    return Need(packs, None)
                share = (worse - self.target_minutes) / (worse - self._minutes(policy, packs))
                return Need(packs, below + share * (packs - below))
            below = packs
        return None

    def document(self) -> SizingDocument:
        needs = {policy: self.need(policy) for policy in self.policies}
        return {
            "measure": self.measure,
            "target_minutes": json_number(self.target_minutes),
            "policies": [
                {
                    "policy": policy,
                    "fewest_packs": need.packs if need else None,
                    "interpolated_packs": json_number(need.crossing) if need and need.crossing else None,
                }
                for policy, need in needs.items()
            ],
            "sweep": [{"packs_per_station": packs, **each.document()} for packs, each in self.sweep.items()],
        }

    def _minutes(self, policy: str, packs: int) -> float:
        return self.sweep[packs].figure(policy, self.measure).mean
