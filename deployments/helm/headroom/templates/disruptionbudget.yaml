{{- if gt (int .Values.controller.replicas) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "headroom.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  # No pod is ready while Postgres is down, and that should not block a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "headroom.selector" . | nindent 6 }}
      app.kubernetes.io/component: controller
{{- end }}
