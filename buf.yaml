version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  ignore:
    # These follow the names that gRPC's error model has fixed.
    - proto/google
breaking:
  use:
    - FILE
  ignore:
    # Kudu's wire format, which is no part of the API.
    - proto/kudu
