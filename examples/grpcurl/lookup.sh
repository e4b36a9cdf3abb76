#!/bin/sh
# grpcurl learns the API from the server, so it needs no .proto file.
set -e
server=${SIDETABLE_SERVER:-127.0.0.1:50051}

grpcurl -plaintext "$server" list
grpcurl -plaintext -d '{"table": "customers", "keys": [101, 7], "columns": ["name", "city"]}' \
  "$server" sidetable.v1.LookupService/Lookup
