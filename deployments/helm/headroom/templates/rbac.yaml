apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "headroom.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
automountServiceAccountToken: false

{{- $resources := dict "cloudnativepg" "postgresql.cnpg.io/v1/clusters" "tidbgroup" "core.pingcap.com/v1alpha1/tidbgroups" "statefulset" "apps/v1/statefulsets" }}
{{- $byNamespace := dict }}
{{- range .Values.rbac.targets }}
{{- $_ := set $byNamespace .namespace (append (get $byNamespace .namespace | default list) .) }}
{{- end }}
{{- /* Releases in two namespaces may have targets in the same one. */}}
{{- $role := printf "%s:%s" .Release.Namespace (include "headroom.name" .) }}

{{- range $namespace, $targets := $byNamespace }}
{{- $writes := false }}
{{- $listsPods := false }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ quote $role }}
  namespace: {{ quote $namespace }}
  labels:
    {{- include "headroom.labels" $ | nindent 4 }}
rules:
  {{- range $targets }}
  {{- $path := get $resources .kind | default .resource | splitList "/" }}
  {{- $writes = or $writes (not .readOnly) }}
  {{- $listsPods = or $listsPods .listPods }}
  - apiGroups: [{{ first $path }}]
    resources: [{{ last $path }}]
    resourceNames: [{{ quote .name }}]
    verbs: [get]
  - apiGroups: [{{ first $path }}]
    resources: [{{ last $path }}/scale]
    resourceNames: [{{ quote .name }}]
    verbs: [get{{ if not .readOnly }}, update{{ end }}]
  {{- end }}
  {{- if $writes }}
  # Before a change, Headroom looks for another autoscaler of the same object.
  - {apiGroups: [autoscaling], resources: [horizontalpodautoscalers], verbs: [list]}
  - {apiGroups: [keda.sh], resources: [scaledobjects], verbs: [list]}
  {{- end }}
  {{- if $listsPods }}
  - {apiGroups: [""], resources: [pods], verbs: [list]}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ quote $role }}
  namespace: {{ quote $namespace }}
  labels:
    {{- include "headroom.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ quote $role }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "headroom.name" $ }}, namespace: {{ quote $.Release.Namespace }}}
{{- end }}
