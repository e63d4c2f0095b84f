# For 'promtool test rules'.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: a healthy pair, of which one loses the database, raises nothing
    interval: 1m
    input_series:
      - {series: 'headroom_build_info{instance="a"}', values: 1x200}
      - {series: 'headroom_database_up{instance="a"}', values: 1x200}
      - {series: 'headroom_database_up{instance="b"}', values: 0x200}
      - {series: 'headroom_queue_wait_seconds{queue="control"}', values: 30x200}
      - {series: 'headroom_queue_wait_seconds{queue="training"}', values: 3600x200}
      - {series: 'headroom_servers{work="training"}', values: 1x200}
      - {series: 'headroom_passes_total{result="ok"}', values: 0+1000x200}
      - {series: 'headroom_passes_total{result="error"}', values: 0+1x200}
      - {series: 'headroom_cluster_last_pass_timestamp_seconds{cluster="shop"}', values: 0+60x200}
      - {series: 'headroom_cluster_alert{cluster="shop",kind="approval_needed"}', values: 1x200}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 3h, exp_samples: []}

  - name: nothing is scraped
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{alertname="HeadroomDown"}', value: 1}]

  - name: each trouble raises its alert, once for all servers
    interval: 1m
    input_series:
      - {series: 'headroom_build_info{instance="a"}', values: 1x200}
      - {series: 'headroom_database_up{instance="a"}', values: 0x200}
      - {series: 'headroom_database_up{instance="b"}', values: 0x200}
      - {series: 'headroom_queue_wait_seconds{queue="collection"}', values: 0+60x200}
      - {series: 'headroom_queue_wait_seconds{queue="training"}', values: 30000x200}
      - {series: 'headroom_servers{work="training"}', values: 0x200}
      - {series: 'headroom_passes_total{result="ok"}', values: 0+10x200}
      - {series: 'headroom_passes_total{result="error"}', values: 0+1x200}
      - {series: 'headroom_trainings_total{result="error"}', values: 0+1x200}
      - {series: 'headroom_tidyings_total{result="error"}', values: 0+1x200}
      - {series: 'headroom_alert_deliveries_total{result="error"}', values: 0+1x200}
      - {series: 'headroom_cluster_last_pass_timestamp_seconds{cluster="shop"}', values: 0x200}
      - {series: 'headroom_cluster_alert{cluster="shop",kind="stale_data",instance="a"}', values: 1x200}
      - {series: 'headroom_cluster_alert{cluster="shop",kind="stale_data",instance="b"}', values: 1x200}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3h
        exp_samples:
          - {labels: '{alertname="HeadroomDatabaseDown"}', value: 1}
          - {labels: '{alertname="HeadroomCollectionLate"}', value: 1}
          - {labels: '{alertname="HeadroomBackgroundWorkLate"}', value: 1}
          - {labels: '{alertname="HeadroomWorkHasNoServer"}', value: 1}
          - {labels: '{alertname="HeadroomPassesFailing"}', value: 1}
          - {labels: '{alertname="HeadroomClusterNotControlled"}', value: 1}
          - {labels: '{alertname="HeadroomTrainingsFailing"}', value: 1}
          - {labels: '{alertname="HeadroomTidyingsFailing"}', value: 1}
          - {labels: '{alertname="HeadroomWebhookFailing"}', value: 1}
          - {labels: '{alertname="HeadroomClusterInTrouble"}', value: 1}

  - name: control that has stopped raises one alert, not one for each cluster
    interval: 1m
    input_series:
      - {series: 'headroom_build_info{instance="a"}', values: 1x200}
      - {series: 'headroom_queue_wait_seconds{queue="control"}', values: 0+60x200}
      - {series: 'headroom_cluster_last_pass_timestamp_seconds{cluster="shop"}', values: 0x200}
    alert_rule_test:
      - {alertname: HeadroomClusterNotControlled, eval_time: 3h, exp_alerts: []}
      - alertname: HeadroomControlLate
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: A cluster has waited 10m 0s for its pass.}
