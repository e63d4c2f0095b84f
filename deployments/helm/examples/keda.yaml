# KEDA scales the CloudNativePG cluster prod/orders to Headroom's count. Headroom needs no Role.
# KEDA needs a viewer's token, in the cluster's namespace:
#
#   kubectl -n prod create secret generic headroom-viewer --from-literal=token="$(
#     kubectl -n headroom exec deployment/headroom -- headroom token create keda --role viewer)"

config:
  clusters:
    - name: orders
      mode: observe
      source:
        prometheus:
          url: http://prometheus.monitoring:9090
          query: max by (pod) (rate(container_cpu_usage_seconds_total{namespace="prod",container="postgres",pod=~"orders-[0-9]+"}[2m]))
      policy: {capacity: 4, min: 3, max: 9}

keda:
  scaledObjects:
    - cluster: orders
      namespace: prod
      target: {apiVersion: postgresql.cnpg.io/v1, kind: Cluster, name: orders}
      min: 3
      max: 9
      token: {secretName: headroom-viewer, key: token}
