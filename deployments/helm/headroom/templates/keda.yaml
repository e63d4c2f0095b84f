{{- $server := printf "%s://%s.%s.svc:%d" (include "headroom.scheme" .) (include "headroom.name" .) .Release.Namespace (int .Values.service.port) }}
{{- range .Values.keda.scaledObjects }}
{{- if gt (int .min) (int .max) }}
{{- fail (printf "keda.scaledObjects: the min of %s is over its max" .cluster) }}
{{- end }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: headroom-{{ .target.name }}
  namespace: {{ quote .namespace }}
  labels:
    {{- include "headroom.labels" $ | nindent 4 }}
spec:
  secretTargetRef:
    - {parameter: token, name: {{ quote .token.secretName }}, key: {{ quote .token.key }}}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: {{ quote .target.name }}
  namespace: {{ quote .namespace }}
  labels:
    {{- include "headroom.labels" $ | nindent 4 }}
spec:
  scaleTargetRef: {{ toJson .target }}
  minReplicaCount: {{ .min }}
  maxReplicaCount: {{ .max }}
  triggers:
    # Headroom gives the whole count, so each replica stands for 1.
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: {{ $server }}/api/v1/clusters/{{ .cluster }}/desired
        valueLocation: nodes
        targetValue: "1"
        authMode: bearer
      authenticationRef: {name: headroom-{{ .target.name }}}
{{- end }}
