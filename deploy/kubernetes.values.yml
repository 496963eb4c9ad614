# The values from which `npm run manifest` writes kubernetes.yml. The passwords are those of the first manifest, so
# that its apps keep working, and its nodes replicate with their successors.
image:
  repository: registry.example.com/rookery
peers:
  password: { secret: rookery, key: PEER_PASSWORD }
auth:
  users:
    service:
      roles: [register]
      password: { secret: rookery, key: SERVICE_PASSWORD }
    operator:
      roles: [operate]
      password: { secret: rookery, key: OPERATOR_PASSWORD }
