"""From replays to a `Decision`.

1. `points.replay_points` turns a candidate's replay into a table, with a row for each threshold.
2. `pricing.price` adds each row's yearly cost, its MTTDL in the `StorageSystem`, and its objective score.
3. `evidence.measure` does both for all candidates in one period: validation, then test.
4. `choice.decide` takes each candidate's best row on validation, and the best of those.
5. It builds the `Decision` once, from those rows' `figures` and `promises`.
"""
