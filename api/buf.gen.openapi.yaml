version: v2
inputs:
  - directory: api/proto
    paths:
      - api/proto/mcptt/gms/v1
plugins:
  - local: [go, tool, protoc-gen-openapiv2]
    out: api
    strategy: all
    opt:
      - allow_merge=true
      - merge_file_name=openapi
      - openapi_naming_strategy=simple
      - disable_default_errors=true
      - openapi_configuration=api/openapi.options.yaml
