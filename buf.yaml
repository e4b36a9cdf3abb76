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
    # The stores' wire formats, which are no part of the API.
    - proto/hbase
    - proto/kudu
