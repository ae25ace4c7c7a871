version: v2
modules:
  - path: api/proto
  - path: internal/storage/records/proto
    # Only the bytes of a stored record are promised, not its names.
    breaking:
      use:
        - WIRE
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # Enums are nested, so that JSON says "READY" and not "STATE_READY".
    - ENUM_VALUE_PREFIX
    # Standard methods return the resource itself (AIP-131 to AIP-135).
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_RESPONSE_STANDARD_NAME
  ignore:
    # Written by tools/protodeps, so that a clone needs no registry.
    - api/proto/google
breaking:
  use:
    - FILE
