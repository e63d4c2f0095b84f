{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "headroom.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  # All pods get the label job="headroom".
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "headroom.selector" . | nindent 6 }}
      app.kubernetes.io/component: metrics
  endpoints:
    - port: http
      path: /metrics
      scheme: {{ include "headroom.scheme" . }}
      authorization:
        credentials: {name: {{ quote .Values.serviceMonitor.token.secretName }}, key: {{ quote .Values.serviceMonitor.token.key }}}
      {{- with .Values.serviceMonitor.tlsConfig }}
      tlsConfig: {{ toJson . }}
      {{- end }}
---
# Unlike the main Service, this one also finds the training pods.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "headroom.name" . }}-metrics
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "headroom.labels" . | nindent 4 }}
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  selector:
    {{- include "headroom.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
{{- end }}
