# 10,000 RAID-6 groups, and $250,000 a year for drives that turn out to have been sound.
datacenter:
  model: ctmc
  data: 8
  parity: 2
  groups: 10000
  repair_hours: 24
  replacement_cost: 375

objective:
  kind: budget
  budget: 250000
