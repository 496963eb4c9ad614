# Three peers. docs/reference/deployment.md says how to make the passwords and start them.
name: rookery

x-node: &node
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  environment:
    EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: http://peer:${PEER_PASSWORD:?}@one:8761/eureka,http://peer:${PEER_PASSWORD:?}@two:8761/eureka,http://peer:${PEER_PASSWORD:?}@three:8761/eureka
    ROOKERY_AUTH_USERS_PEER_PASSWORD: ${PEER_PASSWORD:?}
    ROOKERY_AUTH_USERS_PEER_ROLES: peer
    ROOKERY_AUTH_USERS_SERVICE_PASSWORD: ${SERVICE_PASSWORD:?}
    ROOKERY_AUTH_USERS_SERVICE_ROLES: register
    ROOKERY_AUTH_USERS_OPERATOR_PASSWORD: ${OPERATOR_PASSWORD:?}
    ROOKERY_AUTH_USERS_OPERATOR_ROLES: operate

services:
  one:
    <<: *node
    ports: ['127.0.0.1:8761:8761']
    volumes: ['one:/data']
  two:
    <<: *node
    ports: ['127.0.0.1:8762:8761']
    volumes: ['two:/data']
  three:
    <<: *node
    ports: ['127.0.0.1:8763:8761']
    volumes: ['three:/data']

volumes:
  one:
  two:
  three:
