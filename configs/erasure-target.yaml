# 17+3 stripes with a three-day rebuild, which must average 10,000 years between losses, at the least cost.
datacenter:
  model: ctmc
  data: 17
  parity: 3
  repair_hours: 72

objective:
  kind: target
  mttdl_years: 10000
