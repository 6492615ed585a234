# Alerts on the metrics of `drivecast predict --format prometheus`. List this file under rule_files.
# Each drive's alert takes its host, device and location from drivecast_drive_info.
groups:
  - name: drivecast
    rules:
      - alert: DrivecastDriveFailing
        expr: |
          drivecast_drive_failing
          * on (job, instance, serial_number, model) group_left (drive_host, drive_device, drive_location) drivecast_drive_info
        labels:
          severity: critical
        annotations:
          summary: "Drive {{ $labels.serial_number }} says that it is failing"
          description: "Replace {{ $labels.model }} {{ $labels.serial_number }}{{ with $labels.drive_host }} on {{ . }}{{ end }}{{ with $labels.drive_device }} at {{ . }}{{ end }}{{ with $labels.drive_location }} ({{ . }}){{ end }}: {{ $labels.reason }}."

      - alert: DrivecastNewAlarm
        expr: |
          ((drivecast_drive_new_alarm == 1) unless ignoring (reason) drivecast_drive_failing)
          * on (job, instance, serial_number, model) group_left (drive_host, drive_device, drive_location) drivecast_drive_info
        labels:
          severity: warning
        annotations:
          summary: "Drive {{ $labels.serial_number }} has a new alarm"
          description: "Replace {{ $labels.model }} {{ $labels.serial_number }}{{ with $labels.drive_host }} on {{ . }}{{ end }}{{ with $labels.drive_device }} at {{ . }}{{ end }}{{ with $labels.drive_location }} ({{ . }}){{ end }}. `drivecast predict` gives the reasons."

      # Takes over from a new alarm, and lasts until the drive is recorded as pulled or kept.
      - alert: DrivecastDriveToPull
        expr: |
          (drivecast_drive_advice{advice="pull"} unless ignoring (advice, reason) (drivecast_drive_failing or drivecast_drive_new_alarm == 1))
          * on (job, instance, serial_number, model) group_left (drive_host, drive_device, drive_location) drivecast_drive_info
        labels:
          severity: warning
        annotations:
          summary: "Drive {{ $labels.serial_number }} is still to be pulled"
          description: "Replace {{ $labels.serial_number }}{{ with $labels.drive_host }} on {{ . }}{{ end }}{{ with $labels.drive_device }} at {{ . }}{{ end }}{{ with $labels.drive_location }} ({{ . }}){{ end }}, then `drivecast record pulled` it."

      - alert: DrivecastDriveToWatch
        expr: |
          (drivecast_drive_advice{advice="watch"} unless ignoring (advice) drivecast_drive_kept)
          * on (job, instance, serial_number, model) group_left (drive_host, drive_device, drive_location) drivecast_drive_info
        labels:
          severity: info
        annotations:
          summary: "Drive {{ $labels.serial_number }} shows signs of illness"
          description: "Look at {{ $labels.serial_number }}{{ with $labels.drive_host }} on {{ . }}{{ end }}{{ with $labels.drive_device }} at {{ . }}{{ end }}{{ with $labels.drive_location }} ({{ . }}){{ end }}. `drivecast predict` gives the reasons."

      - alert: DrivecastDriveUnread
        expr: |
          (drivecast_drive_doubtful{status=~"unreadable|frozen"} unless ignoring (status) drivecast_drive_kept)
          * on (job, instance, serial_number, model) group_left (drive_host, drive_device, drive_location) drivecast_drive_info
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "Drive {{ $labels.serial_number }} is {{ $labels.status }}"
          description: "smartctl gives no fresh reading of {{ $labels.serial_number }}{{ with $labels.drive_host }} on {{ . }}{{ end }}{{ with $labels.drive_device }} at {{ . }}{{ end }}{{ with $labels.drive_location }} ({{ . }}){{ end }}. It may be dead."

      - alert: DrivecastHostSilent
        expr: drivecast_host_silent_drives > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "Host {{ $labels.drive_host }} has fallen silent"
          description: "None of its {{ $value }} drives can be judged. Check the host, and its collector."

      - alert: DrivecastPulledDriveReports
        expr: drivecast_drive_still_reporting
        labels:
          severity: warning
        annotations:
          summary: "Drive {{ $labels.serial_number }} reported after it was pulled"
          description: "Check that the right drive was pulled."

      - alert: DrivecastDrivesNotJudged
        expr: sum without (advice) (drivecast_drives{advice="unknown"}) / sum without (advice) (drivecast_drives) > 0.1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the drives cannot be judged"
          description: "Their readings are overdue, repeated or missing, or hold nothing that the model reads. Check the collection."

      - alert: DrivecastDrift
        expr: drivecast_drift > 0
        labels:
          severity: warning
        annotations:
          summary: "The readings of {{ $labels.attribute }} have drifted"
          description: "Far more or fewer drives report it, or have it above zero, so alarms may be false or missing. Check the collection. `drivecast predict` gives the figures."

      # A day's readings are dated at its midnight, and may be scored only on the next day: hence two days' grace.
      - alert: DrivecastPredictionsStale
        expr: time() - drivecast_as_of_timestamp_seconds > drivecast_reading_interval_seconds + 2 * 86400
        labels:
          severity: warning
        annotations:
          summary: "The drive predictions are stale"
          description: "They rest on readings from {{ $value | humanizeDuration }} ago. Check the collection, and the job that runs `drivecast predict`."

      - alert: DrivecastPredictionsMissing
        expr: absent(drivecast_as_of_timestamp_seconds)
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "There are no drive predictions"
          description: "Check that `drivecast predict --format prometheus` writes to the textfile collector's folder."
