# Every setting at its default. docs/config.md and docs/candidates.md explain each; docs/input.md explains `input`.
seed: 0
data_note: null
threads: null

labels:
  horizon_days: 30
  min_lead_days: 1
  left_alarming: null

split:
  validation_start: null
  test_start: null
  test_end: null

features:
  windows_days: [3, 7, 30]
  kinds: null
  attributes: null
  exclude: []

training:
  max_rows: 160000

candidates: [plate, backblaze, sector_errors, sas_errors, nvme_errors, verdict, builtin, logistic, random_forest, xgboost]

datacenter:
  model: ctmc
  data: 8
  parity: 2
  groups: null
  local_groups: null
  replicas: 3
  racks: null
  nodes_per_rack: 15
  drives: null
  repair_hours: 24
  replacement_hours: 24
  act_every_days: 1
  replacement_cost: 375
  unannounced_failure_cost: 0
  annual_failure_rate: null
  mttf_hours: null
  capacity_tb: null
  read_error_rate: 0
  sector_errors_per_year: null
  scrub_days: 30
  replacement: copy-first
  pulls_per_year: null
  repairs: parallel
  host_mttf_hours: null
  host_repair_hours: null
  drives_per_host: null
  placement: mixed
  members: null
  coincidence_days: 7

objective:
  kind: budget
  budget_share: 0.01
  budget: null
  mttdl_years: null
  cost_per_loss: null
  payback_years: 1
  max_needless_share: 0.1

prices:
  drive: null
  drive_life_years: 5
  faster_repair: null
  faster_scrub: null
  mix: null
  copy_first: null
  parallel_repair: null

tracking:
  enabled: true
  uri: null
  experiment: null
  registered_model: null
  alias: null
