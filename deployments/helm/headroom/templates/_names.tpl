{{/* The name leaves room for the suffix -training. */}}
{{- define "headroom.name" -}}
{{- ternary .Release.Name (printf "%s-headroom" .Release.Name) (contains "headroom" .Release.Name) | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{- define "headroom.selector" -}}
app.kubernetes.io/name: headroom
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "headroom.labels" -}}
{{ include "headroom.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* The metadata of an object that is named after the release. */}}
{{- define "headroom.metadata" -}}
name: {{ include "headroom.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "headroom.labels" . | nindent 2 }}
{{- end }}

{{- define "headroom.scheme" -}}
{{ if .Values.tls.secretName }}https{{ else }}http{{ end }}
{{- end }}

{{- define "headroom.image" -}}
{{- $cure := "no image is published: build deployments/Dockerfile, push it, and set image.repository and image.tag" -}}
{{ required $cure .Values.image.repository }}:{{ required $cure .Values.image.tag }}
{{- end }}
