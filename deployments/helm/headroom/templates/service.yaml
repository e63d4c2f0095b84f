apiVersion: v1
kind: Service
metadata:
  {{- include "headroom.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "headroom.selector" . | nindent 4 }}
    app.kubernetes.io/component: controller
  ports:
    - {name: http, port: {{ .Values.service.port }}, targetPort: http, appProtocol: {{ include "headroom.scheme" . }}}
