# Headroom scales the CloudNativePG cluster prod/orders, once you approve each change.

config:
  connections:
    - name: k8s
      kubernetes: {in_cluster: true}
  clusters:
    - name: orders
      mode: approve
      source:
        prometheus:
          url: http://prometheus.monitoring:9090
          query: max by (pod) (rate(container_cpu_usage_seconds_total{namespace="prod",container="postgres",pod=~"orders-[0-9]+"}[2m]))
      provider:
        kubernetes: {connection: k8s, kind: cloudnativepg, namespace: prod, name: orders}
      policy: {capacity: 4, min: 3, max: 9}

rbac:
  targets:
    - {kind: cloudnativepg, namespace: prod, name: orders}

training:
  replicas: 1
