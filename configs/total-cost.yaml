# RAID-6 on drives that misread one bit in 1e15, where a lost group costs $500,000 to restore and explain.
datacenter:
  model: ctmc
  data: 8
  parity: 2
  read_error_rate: 1.0e-15

objective:
  kind: total_cost
  cost_per_loss: 500000
