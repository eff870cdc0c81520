"""The operators of the LNS, by the names under which results list them."""

from cpbatch.lns.neighbourhoods.registry import NEIGHBOURHOODS
from cpbatch.lns.operators.base import Operator
from cpbatch.lns.operators.beam import BeamSearch
from cpbatch.lns.operators.master import Master
from cpbatch.lns.operators.recombine import Recombine
from cpbatch.lns.operators.reheat import REHEATS
from cpbatch.lns.operators.reoptimise import Reoptimise
from cpbatch.lns.operators.reorder import Reorder
from cpbatch.lns.operators.rescue import Rescue
from cpbatch.lns.operators.resequence import Resequence
from cpbatch.lns.operators.segments import Segments
from cpbatch.lns.parameters import LnsParameters


def build_operators(parameters: LnsParameters) -> dict[str, Operator]:
    """The operators that are switched on, for one run. Selection first tries them in this order."""
    operators: dict[str, Operator] = {}
    if parameters.annealing:
        operators.update(REHEATS)
        operators["reorder"] = Reorder()
        operators["segments"] = Segments()
    if parameters.relaxation:
        operators["beam"] = BeamSearch()
    if parameters.relaxation and parameters.neighbourhoods:
        operators["recombine"] = Recombine()
        operators["master"] = Master()
    if parameters.neighbourhoods:
        operators["rescue"] = Rescue()
        operators["resequence"] = Resequence()
        for name, neighbourhood in NEIGHBOURHOODS.items():
            operators[name] = Reoptimise(neighbourhood)
    return operators
