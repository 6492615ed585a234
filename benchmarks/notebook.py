"""The peer: what a data scientist would write instead, with the usual economies.

It reads only the columns it needs, keeps serial numbers as categories and features as float32, and rolls over
rows, which is faster than over dates. It prints its mean TPR under the same per-drive rules as drivecast.

Usage: python notebook.py FOLDER VALIDATION_START TEST_START
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from xgboost import XGBClassifier

COUNTERS = [f"smart_{number}_raw" for number in (5, 187, 188, 197, 198)]
HORIZON = pd.Timedelta(days=30)

files = sorted(Path(sys.argv[1]).glob("*.parquet"))
validation_start, test_start = map(pd.Timestamp, sys.argv[2:4])
days = pd.read_parquet(
    files,
    columns=["date", "serial_number", "failure", *COUNTERS],
    read_dictionary=["serial_number"],
    to_pandas_kwargs={"date_as_object": False},
).sort_values(["serial_number", "date"], ignore_index=True)
days[COUNTERS] = days[COUNTERS].fillna(0).astype("float32")

drives = days.groupby("serial_number", observed=True)
parts = [days[COUNTERS].to_numpy()]
for window in (7, 30):
    rolling = drives[COUNTERS].rolling(window, min_periods=1)
    parts += [statistic().to_numpy("float32") for statistic in (rolling.mean, rolling.max, rolling.std)]
features = np.hstack(parts)
del parts

last_day, has_failed = drives["date"].transform("max"), drives["failure"].transform("max") == 1
days_left = last_day - days["date"]
failing = has_failed & (days_left <= HORIZON) & (days_left > pd.Timedelta(0))
sampled = np.random.default_rng(0).random(len(days)) < 0.02
train = (days["date"] < validation_start - HORIZON) & (failing | (sampled & (days_left > HORIZON)))
model = XGBClassifier(n_estimators=200).fit(features[train], failing[train])

later = days["date"] >= validation_start
days.loc[later, "score"] = model.predict_proba(features[later])[:, 1]

tested = days["date"] >= test_start
caught_by, alarmed_by = (
    days[tested & rows].groupby("serial_number", observed=True)["score"].max().to_numpy()
    for rows in (failing, ~has_failed & (days_left >= HORIZON))
)
failures = ((days["failure"] == 1) & (days["date"] > test_start)).sum()
bars = np.sort(alarmed_by)[::-1][(np.array([0.001, 0.005, 0.01, 0.02]) * len(alarmed_by)).astype(int)]
print(np.mean([(caught_by > bar).sum() / failures for bar in bars]))
