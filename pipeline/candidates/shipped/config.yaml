seed: 0
threads: null
data_note: builtin was trained on Backblaze's Drive Stats of 2013-2015 (reconstructed),
  of early 2018, and of other drives from April 2023 to March 2024. Its rates were
  measured on Backblaze's ST4000DM000 drives in April to June 2018, not on yours
input:
  columns: {}
  extra: []
  failures: null
  actions: null
  ticket_delay_days: 0
  sheet: []
  encoding: null
  date_order: null
  decimal: null
  serial_number: null
  serial_pattern: null
  date: null
  models: []
  since: null
  until: null
  boot_drives: true
labels:
  horizon_days: 30
  min_lead_days: 1
  left_alarming: retired
split:
  validation_start: '2018-04-01'
  test_start: null
  test_end: null
features:
  windows_days:
  - 3
  - 7
  - 30
  kinds: null
  attributes: null
  exclude: []
training:
  max_rows: 160000
candidates:
- name: builtin
  estimator: null
  params: {}
  screen: auto
  search_trials: 0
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
  placement: mixed
  members: null
  coincidence_days: 7
  repair_hours: 24.0
  replacement_hours: 24.0
  act_every_days: 1
  replacement_cost: 375.0
  unannounced_failure_cost: 0.0
  annual_failure_rate: null
  mttf_hours: null
  capacity_tb: null
  read_error_rate: 0.0
  sector_errors_per_year: null
  scrub_days: 30.0
  replacement: copy-first
  pulls_per_year: null
  repairs: parallel
  host_mttf_hours: null
  host_repair_hours: null
  drives_per_host: null
objective:
  kind: budget
  budget_share: 0.0125
  budget: null
  mttdl_years: null
  cost_per_loss: null
  max_needless_share: 0.1
  payback_years: 1.0
prices:
  drive: null
  drive_life_years: 5.0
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
