"""Draw the futures of pulled drives: a step at a time, each step that of a donor in a like state."""

import numpy as np
import polars as pl

from ...features.windows import Floats
from ..candidates.training_rows import drive_seeds
from ..store.service import day_numbers
from .donors import Donors
from .matching import Matcher

ODDS_SHIFTS = (0.0, -0.7, 0.7, -0.35, 0.35)
"""One for each draw, on the log-odds of failing: today's drives may be sounder or frailer than their donors."""
DRAWS = len(ODDS_SHIFTS)


def draw_futures(
    pulled: pl.DataFrame, states: Floats, donors: Donors, *, end_day: int, seed: int
) -> pl.DataFrame:
    """A row for each step: draw, drive_id, step, `day` (its first), donor, donor_day, `days`, `fails`.

    `pulled` are a store's drives, and `states` theirs at their last reading. A drive's draws depend on no other
    pulled drive, and a later `end_day` only adds steps.
    """
    table = donors.table
    random = np.random.default_rng(seed)
    matcher = Matcher(donors, random)
    fails, ends, served = (table[name].to_numpy() for name in ("fails", "ends", "days"))
    # The donors are a sample too, so each draw weighs them anew.
    donor_drive = table["drive_id"].rle_id().to_numpy()
    weights = random.exponential(size=(DRAWS, donor_drive.max() + 1))[:, donor_drive]
    weights *= np.exp(np.outer(ODDS_SHIFTS, fails))
    frailty = np.array([donors.frailty.get(model, 1.0) for model in pulled["model"]])

    last_read = day_numbers(pulled["last_date"])
    steps = -(-(end_day - int(last_read.min())) // donors.step_days)
    seeds = drive_seeds(pulled["serial_number"], seed)
    chances = np.stack([np.random.default_rng(own).random((steps, DRAWS, 2)) for own in seeds], axis=1)
    drive, draw = np.divmod(np.arange(pulled.height * DRAWS), DRAWS)
    state = states[drive]
    found = []
    for step in range(steps):
        day = last_read[drive] + step * donors.step_days
        jitter, pick = chances[step, drive, draw].T
        near = matcher.nearest(state, pulled["model"].gather(drive), jitter)
        # It still worked on the day of its pull.
        until_pull = day_numbers(pulled["pulled_date"])[drive] - day
        is_possible = ~ends[near] | (served[near] > until_pull[:, None])
        odds = weights[draw[:, None], near] * np.where(fails[near], frailty[drive, None], 1)
        running = np.cumsum(odds * (is_possible + 1e-12), axis=1)
        donor = near[np.arange(len(near)), (running < pick[:, None] * running[:, -1:]).sum(axis=1)]
        days = np.maximum(served[donor], np.where(fails[donor], until_pull + 1, 0))
        found.append(
            pl.DataFrame(
                {
                    "draw": draw,
                    "drive_id": pulled["drive_id"].gather(drive),
                    "step": np.full(len(drive), step),
                    "day": day,
                    "donor": table["drive_id"].gather(donor),
                    "donor_day": table["day"].gather(donor),
                    "days": np.minimum(days, end_day - day),
                    "fails": fails[donor] & (day + days <= end_day),
                }
            )
        )
        goes_on = ~ends[donor] & (day + donors.step_days < end_day)
        if not goes_on.any():
            break
        state = donors.states_after(state, donor)
        drive, draw, state = drive[goes_on], draw[goes_on], state[goes_on]
    return pl.concat(found)
