"""What an index measures of itself: true neighbours, the recall of each setting, what a store loses."""

from .ladders import EXHAUSTIVE_MARGIN, KS, Calibration, is_reachable
from .measuring import calibrate
from .recall_loss import is_bearable, measure_estimate_loss, simulate_rounding_loss
from .store_choice import StoreChoice, StoreChooser
from .trials import Bench, Outcome, Trial, draw_unlike_queries
from .truth import (
    N_QUERIES,
    GroundTruth,
    Truths,
    draw_stand_ins,
    find_siblings,
    list_groups,
    measure_gaps,
    no_farther,
)

__all__ = [
    "EXHAUSTIVE_MARGIN",
    "KS",
    "N_QUERIES",
    "Bench",
    "Calibration",
    "GroundTruth",
    "Outcome",
    "StoreChoice",
    "StoreChooser",
    "Trial",
    "Truths",
    "calibrate",
    "draw_stand_ins",
    "draw_unlike_queries",
    "find_siblings",
    "is_bearable",
    "is_reachable",
    "list_groups",
    "measure_estimate_loss",
    "measure_gaps",
    "no_farther",
    "simulate_rounding_loss",
]
