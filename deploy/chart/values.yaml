# docs/reference/deployment.md explains each value. A key of a Secret is given as { secret: NAME, key: KEY }.
image:
  repository: '' # Required. Build the Dockerfile, and push it.
  tag: '' # Empty, it is the chart's appVersion.
  pullPolicy: IfNotPresent
  pullSecrets: []

replicas: 3

peers:
  password: {} # A Secret's key. Unset, nodes show each other their service account's token.

redis:
  url: {} # A Secret's key. With it, nodes share the registry through Redis, and are not peers.

auth:
  audience: rookery
  # A pod in these may register the name of its service account. The default is the release's own namespace.
  appNamespaces: ['${POD_NAMESPACE}']
  grants: [] # More grants for the cluster's tokens.
  issuers: {} # Other issuers, as under rookery.auth.issuers.
  users: {} # By name: roles, apps, and a Secret's key as the password or the token.

tls:
  secret: '' # A Secret with tls.crt, tls.key and ca.crt.

metrics:
  token: {} # A Secret's key. With it, a PodMonitor has Prometheus scrape the nodes with this token.
  alerts: false # Adds a PrometheusRule.
  labels: {} # For both, so that your Prometheus selects them.

settings: {} # Any other setting of the server. These outrank the chart's own.

storage:
  enabled: true
  size: 1Gi
  className: '' # Empty, it is the cluster's default.

resources:
  requests: { cpu: 100m, memory: 256Mi }
  limits: { memory: 1Gi }
# The heap's share of the memory limit. The rest is for replies, buffers and Node itself.
nodeOptions: --max-old-space-size-percentage=70
startupSeconds: 120
terminationGracePeriodSeconds: 30
maxUnavailable: 1

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
podAnnotations: {}
podLabels: {}
priorityClassName: ''
nodeSelector: {}
tolerations: []
affinity: {}
env: []
volumes: []
volumeMounts: []
