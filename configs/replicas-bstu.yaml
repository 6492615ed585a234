# Three replicas on 60 racks. A warned node can still fail before it is copied, so lead time counts.
datacenter:
  model: bstu
  replicas: 3
  racks: 60
  nodes_per_rack: 15
  repair_hours: 24
  capacity_tb: 12

objective:
  kind: budget
  budget_share: 0.02
