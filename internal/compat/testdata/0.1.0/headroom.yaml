# The configuration file that a release is recorded with. No address in it is ever contacted.
connections:
  - name: warehouse
    postgres: {url: "postgres://headroom@metrics.invalid/metrics", password: {env: METRICS_PASSWORD}}
  - name: metrics
    api: true
    prometheus:
      url: https://prometheus.invalid
      bearer_token: {file: /run/secrets/prometheus}
      tenant: shop
      tls: {ca_file: /etc/headroom/ca.pem, server_name: prometheus}
  - name: aws
    aws: {region: eu-west-1, profile: scaler}
  - name: alibaba
    alibaba: {endpoint: "https://polardb.invalid", access_key_id: {env: KEY_ID}, access_key_secret: {env: KEY_SECRET}}
  - name: k8s
    kubernetes: {kubeconfig: /etc/headroom/kubeconfig, context: prod}
  - name: scaler
    webhook: {url: "https://scaler.invalid/headroom", secret: {env: SCALER_SECRET}}
  - name: script
    command: {run: [/usr/local/bin/scale-pool, --project, shop], env: {API_TOKEN: {file: /run/secrets/pool}}}
  - name: lab
    local: {primary: "postgres://replicator@lab.invalid/postgres", dir: /var/lib/replicas, haproxy_socket: /run/haproxy.sock, backend: readers, drain_timeout: 2m}

clusters:
  - name: shop
    mode: auto
    timezone: Europe/Prague
    exclude:
      - {from: 2025-02-03T10:00:00Z, to: 2025-02-03T11:00:00Z}
    source:
      postgres: {connection: warehouse, table: public.cpu, node_column: host}
      backfill_days: 3
    provider:
      kubernetes: {connection: k8s, kind: cloudnativepg, namespace: prod, name: shop}
    policy:
      min: 2
      max: 12
      max_in: 2
      change_cost: 0
      schedules:
        - {name: mornings, cron: "0 9 * * 1-5", duration: 3h, timezone: Europe/Prague, min: 6}
  - name: orders
    mode: auto
    model: tft
    preset: paper
    cron: "*/30 * * * *"
    provider:
      polardb: {connection: alibaba, cluster: pc-orders}
    policy: {max: 8}

alerts:
  webhooks:
    - {name: ops, url: "https://chat.invalid/hook", kinds: [shortfall, approval_needed], clusters: [shop, reports], send_resolved: true}

retention: {raw_days: 5, audit_days: 800}
