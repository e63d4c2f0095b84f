{{- $name := include "headroom.name" . }}
{{- $scheme := include "headroom.scheme" . | upper }}
{{- $work := dict "controller" "control,collection,training" }}
{{- if .Values.training.replicas }}
{{- $work = dict "controller" "control,collection" "training" "training" }}
{{- end }}
{{- range $component, $queues := $work }}
{{- $pods := get $.Values $component }}
{{- $controls := eq $component "controller" }}
{{- with $ }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}{{ if not $controls }}-training{{ end }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "headroom.labels" . | nindent 4 }}
spec:
  replicas: {{ $pods.replicas }}
  selector:
    matchLabels:
      {{- include "headroom.selector" . | nindent 6 }}
      app.kubernetes.io/component: {{ $component }}
  template:
    metadata:
      labels:
        {{- include "headroom.labels" . | nindent 8 }}
        app.kubernetes.io/component: {{ $component }}
        {{- with .Values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        checksum/config: {{ toYaml .Values.config | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- if $controls }}
      serviceAccountName: {{ $name }}
      {{- end }}
      automountServiceAccountToken: {{ and $controls (not (empty .Values.rbac.targets)) }}
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45
      securityContext: {{ toJson .Values.podSecurityContext }}
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson $pods.nodeSelector }}
      tolerations: {{ toJson $pods.tolerations }}
      affinity: {{ toJson $pods.affinity }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "headroom.selector" . | nindent 14 }}
              app.kubernetes.io/component: {{ $component }}
      containers:
        - name: headroom
          image: {{ include "headroom.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - --listen=:8080
            - --config=/etc/headroom/headroom.yaml
            - --log-format=json
            - --work={{ $queues }}
            {{- if .Values.tls.secretName }}
            - --tls-cert=/etc/headroom-tls/tls.crt
            - --tls-key=/etc/headroom-tls/tls.key
            {{- end }}
            {{- with $pods.extraArgs }}{{ toYaml . | nindent 12 }}{{ end }}
          env:
            - name: HEADROOM_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: {{ quote .Values.database.secretName }}, key: {{ quote .Values.database.key }}}
            - name: HEADROOM_FIRST_TOKEN
              valueFrom:
                secretKeyRef: {name: {{ quote .Values.firstToken.secretName }}, key: {{ quote .Values.firstToken.key }}, optional: true}
            {{- with .Values.env }}{{ toYaml . | nindent 12 }}{{ end }}
          envFrom: {{ toJson .Values.envFrom }}
          ports:
            - {name: http, containerPort: 8080}
          # The first answer comes after the schema's migration.
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            timeoutSeconds: 5
          # Requests keep coming until the Service has dropped the pod.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          resources: {{ toJson $pods.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/headroom, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.tls.secretName }}
            - {name: tls, mountPath: /etc/headroom-tls, readOnly: true}
            {{- end }}
            {{- with .Values.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - {name: config, configMap: {name: {{ $name }}}}
        - {name: tmp, emptyDir: {}}
        {{- with .Values.tls.secretName }}
        - {name: tls, secret: {secretName: {{ quote . }}}}
        {{- end }}
        {{- with .Values.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
{{- end }}
{{- end }}
