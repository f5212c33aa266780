# docker compose up --build                         the service, at http://127.0.0.1:8000
# docker compose up --build --scale knickpoint=3    the same, with three replicas
name: knickpoint

services:
  knickpoint:
    build: .
    init: true
    restart: unless-stopped
    stop_grace_period: 20s
    cap_drop: [ALL]
    environment:
      KNICKPOINT_REDIS_URL: redis://redis:6379
      # Safe only while the port below is published on loopback. A token, once set, is required.
      KNICKPOINT_ALLOW_UNAUTHENTICATED: "true"
      KNICKPOINT_ALLOWED_HOSTS: knickpoint,proxy,${KNICKPOINT_ALLOWED_HOSTS:-}
      KNICKPOINT_TOKEN: ${KNICKPOINT_TOKEN:-}
      KNICKPOINT_WRITE_TOKEN: ${KNICKPOINT_WRITE_TOKEN:-}
      KNICKPOINT_READ_TOKEN: ${KNICKPOINT_READ_TOKEN:-}
      KNICKPOINT_PUBLIC_URL: ${KNICKPOINT_PUBLIC_URL:-}
      KNICKPOINT_WEBHOOK_ALLOW: ${KNICKPOINT_WEBHOOK_ALLOW:-}
      KNICKPOINT_WORKERS: ${KNICKPOINT_WORKERS:-}
      KNICKPOINT_LOG_FORMAT: ${KNICKPOINT_LOG_FORMAT:-}
    networks: [default, store]
    depends_on:
      redis:
        condition: service_healthy

  proxy:
    image: nginx:1.28-alpine
    restart: unless-stopped
    ports:
      - 127.0.0.1:${KNICKPOINT_PORT:-8000}:8000
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    stop_signal: SIGTERM # a graceful stop would wait for SSE clients, who never leave
    depends_on:
      knickpoint:
        condition: service_healthy

  redis:
    image: redis:7.2-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - ${KNICKPOINT_FSYNC:-everysec}
      - --maxmemory-policy
      - noeviction
      - --rdbcompression
      - "no"
      - --save
      - ""
    volumes:
      - redis-data:/data
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      start_period: 5m

networks:
  store:
    internal: true

volumes:
  redis-data:
