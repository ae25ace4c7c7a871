# Three servers that are one GMS, on an etcd that you run. For Kubernetes 1.30 or later.
# Set the image and the names in metro.example, and make the Secrets gms-tls and gms-etcd (docs/operations.md).
apiVersion: v1
kind: ConfigMap
metadata:
  name: gms
data:
  GMS_DOMAIN: metro.example
  GMS_DATA: /data
  GMS_GRPC: ":7400"
  GMS_HTTP: ":7401"
  GMS_FEDERATION: ":7402"
  GMS_FEDERATION_ADVERTISE: gms.metro.example:7402
  # What radios are told, so it must lead to the Service gms from their network.
  GMS_HOME_SERVER: https://gms.metro.example:7401
  GMS_METRICS: ":7403"
  GMS_TLS_CERT: /etc/gms/tls/tls.crt
  GMS_TLS_KEY: /etc/gms/tls/tls.key
  GMS_ETCD: etcd-0.etcd:2379,etcd-1.etcd:2379,etcd-2.etcd:2379
  GMS_ETCD_TLS_CA: /etc/gms/etcd/ca.crt
  GMS_ETCD_TLS_CERT: /etc/gms/etcd/tls.crt
  GMS_ETCD_TLS_KEY: /etc/gms/etcd/tls.key
  GMS_LOG_FORMAT: json
  # For "kubectl exec deploy/gms -- gms status" and the other client commands.
  GMS_SERVER_CA: /etc/gms/tls/ca.crt
  GMS_SERVER_NAME: gms.metro.example
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gms
spec:
  replicas: 3
  minReadySeconds: 10
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: gms}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gms}
    spec:
      automountServiceAccountToken: false
      # The variables that name a Service called gms would look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: gms}
      containers:
        - name: gms
          image: gms:v1.2.3
          args: [serve]
          envFrom:
            - configMapRef: {name: gms}
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: https, containerPort: 7401}
            - {name: federation, containerPort: 7402}
            - {name: metrics, containerPort: 7403}
          # A server answers once it has loaded every group.
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 150
          # Liveness does not depend on etcd: a restart would not bring it back.
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          lifecycle:
            # Time for the Service to stop sending new connections.
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /etc/gms/tls, readOnly: true}
            - {name: etcd, mountPath: /etc/gms/etcd, readOnly: true}
      volumes:
        - name: data
          emptyDir: {}
        - name: tls
          secret: {secretName: gms-tls, defaultMode: 288} # 0440
        - name: etcd
          secret: {secretName: gms-etcd, defaultMode: 288}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gms
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: gms}
---
# Whatever brings partners here must pass TCP through: federation checks their certificates itself.
apiVersion: v1
kind: Service
metadata:
  name: gms
spec:
  # An OMA DM session lives in one server's memory. A load balancer in front must keep a radio's address, or have affinity too.
  sessionAffinity: ClientIP
  selector: {app.kubernetes.io/name: gms}
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
    - {name: https, port: 7401, targetPort: https}
    - {name: federation, port: 7402, targetPort: federation}
---
# Apart from the other, since it needs no token. It lists servers that are not ready too, so that they are scraped.
apiVersion: v1
kind: Service
metadata:
  name: gms-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: gms}
  ports:
    - {name: metrics, port: 7403, targetPort: metrics}
