version: "2"
run:
  build-tags: [interop]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - lll
    - misspell
    - nilnesserr
    - nolintlint
    - revive
    - unconvert
    - usetesting
    - wastedassign
  settings:
    lll:
      line-length: 140
      tab-width: 4
    depguard:
      # One rule for each layer, from the lowest. docs/architecture.md has the picture.
      rules:
        # What other modules import does not depend on the server.
        public:
          list-mode: lax
          files: ["${config-path}/api/**", "${config-path}/client/**", "${config-path}/examples/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
        base:
          list-mode: lax
          files: ["**/internal/base/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
        format:
          list-mode: lax
          files: ["**/internal/format/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
        storage:
          list-mode: lax
          files: ["**/internal/storage/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/storage
        telemetry:
          list-mode: lax
          files: ["**/internal/telemetry/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/storage/kv$
        auth:
          list-mode: lax
          files: ["**/internal/auth/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/storage
            - mcptt.example/gms/internal/telemetry
            - mcptt.example/gms/internal/auth
        pc2:
          list-mode: lax
          files: ["**/internal/pc2/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/storage
            - mcptt.example/gms/internal/pc2
        groups:
          list-mode: lax
          files: ["**/internal/groups/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/storage
            - mcptt.example/gms/internal/telemetry
            - mcptt.example/gms/internal/auth
            - mcptt.example/gms/internal/pc2$
            - mcptt.example/gms/internal/groups
            - mcptt.example/gms/internal/keys/mikey
        # These know nothing of groups.
        cryptography:
          list-mode: lax
          files: ["**/internal/keys/*/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/keys/
        keys:
          list-mode: lax
          files: ["**/internal/keys/*.go", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/storage
            - mcptt.example/gms/internal/telemetry
            - mcptt.example/gms/internal/auth
            - mcptt.example/gms/internal/groups
            - mcptt.example/gms/internal/keys
        federation:
          list-mode: lax
          files: ["**/internal/federation/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/storage
            - mcptt.example/gms/internal/telemetry
            - mcptt.example/gms/internal/auth
            - mcptt.example/gms/internal/groups
            - mcptt.example/gms/internal/federation
        services:
          list-mode: lax
          files: ["**/internal/regroup/**", "**/internal/watch/**", "**/internal/users/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/storage
            - mcptt.example/gms/internal/telemetry
            - mcptt.example/gms/internal/auth
            - mcptt.example/gms/internal/groups
            - mcptt.example/gms/internal/keys
            - mcptt.example/gms/internal/federation
            - mcptt.example/gms/internal/users
        # A transport reaches the store only through the core.
        transport:
          list-mode: lax
          files: ["**/internal/transport/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal, desc: imports point down the layers}]
          allow:
            - mcptt.example/gms/internal/base
            - mcptt.example/gms/internal/format
            - mcptt.example/gms/internal/telemetry
            - mcptt.example/gms/internal/auth
            - mcptt.example/gms/internal/groups
            - mcptt.example/gms/internal/keys
            - mcptt.example/gms/internal/federation
            - mcptt.example/gms/internal/users
            - mcptt.example/gms/internal/watch
            - mcptt.example/gms/internal/regroup
            - mcptt.example/gms/internal/transport
        server:
          list-mode: lax
          files: ["**/internal/server/**", "!$test"]
          deny: [{pkg: mcptt.example/gms/internal/cli, desc: imports point down the layers}]
        cli:
          list-mode: lax
          files: ["**/internal/cli/**", "!**/internal/cli/serve/**", "!$test"]
          deny:
            - {pkg: mcptt.example/gms/internal/server, desc: only the commands that run a server import it}
            - {pkg: mcptt.example/gms/internal/transport, desc: a command is a client of the API}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [mcptt.example/gms]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
