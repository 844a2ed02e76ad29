"""Search, correct by sampling, and verify: the one loop of planning and dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from rpp.risk.verdict import Verdict, Verifier
from rpp.study.setup import Setup

Candidate = TypeVar("Candidate")
_MOST_SEARCHES = 3


class CorrectedSearch(Protocol[Candidate]):
    def propose(self, caution: int) -> tuple[Candidate, bool]:
        """Search and correct on a new sample. Gives the best candidate, and whether that sample
        finds it within the `ViolationBudget` for this caution.
        """

    def under(self, candidate: Candidate) -> Sequence[Setup]:
        """Every period and contingency with the candidate in place."""


@dataclass(frozen=True, eq=False)
class Tested(Generic[Candidate]):
    candidate: Candidate
    verdict: Verdict
    searches: int

    @property
    def status(self) -> str:
        """A caller that doubts its own solver turns "infeasible" into "unverified"."""
        if self.verdict.holds:
            return "verified"
        # A second search follows only on a candidate that passed its own sample.
        return "infeasible" if self.verdict.refuted and self.searches == 1 else "unverified"


def search_and_verify(search: CorrectedSearch[Candidate], verifier: Verifier) -> Tested[Candidate]:
    """A candidate that passes its own sample but not the test gets a more cautious search."""
    for caution in range(_MOST_SEARCHES):
        candidate, passes = search.propose(caution)
        verdict = verifier.judge(search.under(candidate))
        if verdict.holds or not passes:
            break
    return Tested(candidate, verdict, searches=caution + 1)
