# No image is published: build deployments/Dockerfile, and push it to a registry of your own.
image:
  repository: ""
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: [] # [{name: registry}]

# The chart makes no Secret. This one holds the URL of the Postgres that Headroom keeps its data in.
database: {secretName: headroom, key: database-url}
# This one holds 32 or more random characters, which become the first admin's token.
# It is ignored, and may be deleted, once the database has a token.
firstToken: {secretName: headroom, key: first-token}

# The configuration file (docs/serving.md). Changing it restarts the pods.
config: {}

# The objects that Headroom may scale. Without any, it gets no Role and no API token.
rbac:
  targets: []
  # - kind: cloudnativepg  # or tidbgroup, statefulset, or custom with resource: group/version/plural
  #   namespace: prod
  #   name: orders
  #   readOnly: false      # true is enough for observe mode
  #   listPods: false      # a writer_selector needs true

# The pods that serve the console and the API, collect load and scale.
controller:
  replicas: 2
  extraArgs: []
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}

# Pods that only train. With none, the controllers train too.
training:
  replicas: 0
  extraArgs: [] # [--trainers=4]
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}

# These apply to all pods. Use them for the secrets that `config` names with env or file.
env: []
envFrom: []
volumes: []
volumeMounts: []
podAnnotations: {}
podLabels: {}
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}

serviceAccount:
  annotations: {} # Such as an IAM role for Aurora

service:
  type: ClusterIP
  port: 8080
  annotations: {}

# A Secret of the type kubernetes.io/tls makes the pods serve HTTPS.
tls:
  secretName: ""

# Set host to get an Ingress. The console's login needs HTTPS.
ingress:
  host: ""
  className: ""
  tlsSecretName: ""
  annotations: {}

# For the Prometheus Operator. The Secret holds a viewer's token.
serviceMonitor:
  enabled: false
  token: {secretName: headroom-metrics, key: token}
  labels: {}
  tlsConfig: {}

# Clusters in observe mode that KEDA scales to Headroom's count: see ../examples/keda.yaml.
keda:
  scaledObjects: []
