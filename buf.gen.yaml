version: v2
inputs:
  - directory: api/proto
    exclude_paths:
      - api/proto/google
  - directory: internal/storage/records/proto
plugins:
  - local: [go, tool, protoc-gen-go]
    out: .
    opt: module=mcptt.example/gms
  - local: [go, tool, protoc-gen-go-grpc]
    out: .
    opt: module=mcptt.example/gms
  - local: [go, tool, protoc-gen-grpc-gateway]
    out: .
    opt: module=mcptt.example/gms
