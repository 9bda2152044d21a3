# See "Docker Compose" in docs/operations.md. It needs REDIS_PASSWORD, and a user in deploy/users.yaml.
x-relay: &relay
  build: .
  environment:
    REDIS_PASSWORD: ${REDIS_PASSWORD:?set it to a long random text}
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 25s
  depends_on:
    redis: { condition: service_healthy }

services:
  provider:
    <<: *relay
    command: [serve, provider]
    volumes:
      - ./deploy/claims-relay.yaml:/config/claims-relay.yaml:ro
      - ./deploy/users.yaml:/config/users.yaml:ro
      - private-key:/keys/private
      - public-key:/keys/public
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:4400/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 10s

  receiver:
    <<: *relay
    command: [serve, receiver]
    volumes:
      - ./deploy/claims-relay.yaml:/config/claims-relay.yaml:ro
      - public-key:/keys/public:ro
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:4401/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 10s

  redis:
    image: redis:7-alpine
    # Without the log on disk, a restart would forget who has signed out.
    command: [redis-server, --port, "6379", --appendonly, "yes", --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes:
      - redis-data:/data
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 10s

  nginx:
    image: nginx:stable-alpine
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    restart: unless-stopped
    depends_on:
      provider: { condition: service_healthy }
      receiver: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/healthz"]
      interval: 10s

networks:
  default:
    ipam:
      config: [{ subnet: 172.30.44.0/24 }]

volumes:
  private-key:
  public-key:
  redis-data:
