# Two agencies that share a ProSe Function, to try out on one machine. docs/operations.md shows how to pair them.
# Only federation has TLS here, so the ports are published on loopback alone.
name: gms

x-gms: &gms
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-agency: &agency
  <<: *gms
  depends_on: [prose-function]
  environment:
    GMS_GRPC: 0.0.0.0:7400
    GMS_HTTP: 0.0.0.0:7401
    GMS_FEDERATION: 0.0.0.0:7402
    GMS_METRICS: 0.0.0.0:7403
    GMS_PROSE_FUNCTION: prose-function:3868
    GMS_ALLOW_PLAINTEXT: "true"
  healthcheck:
    test: [CMD, gms, token, whoami]
    interval: 10s

services:
  prose-function:
    <<: *gms
    command:
      - prose-function
      - --listen=0.0.0.0:3868
      - --metrics=0.0.0.0:7403
      - --clients=gms.metro.example,gms.county.example
      - --allow-plaintext
    volumes: ["prose-function:/data"]

  metro:
    <<: *agency
    command: [serve, --domain=metro.example, "--federation-advertise=metro:7402", "--home-server=http://127.0.0.1:7401"]
    ports: ["127.0.0.1:7400:7400", "127.0.0.1:7401:7401"]
    volumes: ["metro:/data"]

  county:
    <<: *agency
    command: [serve, --domain=county.example, "--federation-advertise=county:7402", "--home-server=http://127.0.0.1:7411"]
    ports: ["127.0.0.1:7410:7400", "127.0.0.1:7411:7401"]
    volumes: ["county:/data"]

volumes:
  prose-function:
  metro:
  county:
