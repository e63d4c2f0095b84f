# Prometheus rules for Headroom itself. docs/monitoring.md says what to do about each.
# All servers of a database report the same about its clusters and queues, so the rules take the
# max. Installations that share a Prometheus are told apart by the label "namespace".
groups:
  - name: headroom
    rules:
      - alert: HeadroomDown
        expr: absent(headroom_build_info)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No Headroom server can be scraped, so clusters may be keeping the nodes that they have.

      - alert: HeadroomDatabaseDown
        expr: max by (namespace) (headroom_database_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No server can read Headroom's database, so no node is added or removed.

      - alert: HeadroomControlLate
        expr: max by (namespace) (headroom_queue_wait_seconds{queue="control"}) > 120
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A cluster has waited {{ $value | humanizeDuration }} for its pass.

      - alert: HeadroomCollectionLate
        expr: max by (namespace) (headroom_queue_wait_seconds{queue="collection"}) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A source has waited {{ $value | humanizeDuration }} for its poll.

      - alert: HeadroomBackgroundWorkLate
        expr: max by (namespace, queue) (headroom_queue_wait_seconds{queue=~"training|tidying"}) > 6 * 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A cluster has waited {{ $value | humanizeDuration }} for its {{ $labels.queue }}.

      - alert: HeadroomWorkHasNoServer
        expr: max by (namespace, work) (headroom_servers) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No running server takes {{ $labels.work }}.

      - alert: HeadroomPassesFailing
        expr: |
          sum by (namespace) (rate(headroom_passes_total{result="error"}[10m]))
            / sum by (namespace) (rate(headroom_passes_total[10m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the passes fail."

      - alert: HeadroomClusterNotControlled
        expr: |
          time() - max by (namespace, cluster) (headroom_cluster_last_pass_timestamp_seconds) > 75 * 60
            unless on (namespace) max by (namespace) (headroom_queue_wait_seconds{queue="control"}) > 120
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No pass over {{ $labels.cluster }} has succeeded for {{ $value | humanizeDuration }}.

      - alert: HeadroomTrainingsFailing
        expr: sum by (namespace) (increase(headroom_trainings_total{result="error"}[3h])) > 2
        labels: {severity: warning}
        annotations:
          summary: Trainings keep failing, so a model is growing old or a simpler one stands in.

      - alert: HeadroomTidyingsFailing
        expr: sum by (namespace) (increase(headroom_tidyings_total{result="error"}[1h])) > 2
        labels: {severity: warning}
        annotations:
          summary: Old data is not being removed.

      - alert: HeadroomWebhookFailing
        expr: sum by (namespace) (increase(headroom_alert_deliveries_total{result="error"}[30m])) > 2
        labels: {severity: warning}
        annotations:
          summary: A webhook does not take Headroom's alerts.

  # These repeat what Headroom sends to its webhooks. Leave the group out if those reach you.
  - name: headroom-clusters
    rules:
      - alert: HeadroomClusterInTrouble
        expr: max by (namespace, cluster, kind) (headroom_cluster_alert{kind!="approval_needed"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }} has an alert of the kind {{ $labels.kind }}."
