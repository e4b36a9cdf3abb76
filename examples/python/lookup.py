"""Looks up customers by id: python lookup.py 101 7"""

import os
import sys
from pathlib import Path

import grpc
from google.protobuf.struct_pb2 import Value

# grpc compiles the .proto files that it finds on the import path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
messages, services = grpc.protos_and_services("sidetable/v1/lookup.proto")

keys = sys.argv[1:]
with grpc.insecure_channel(os.environ.get("SIDETABLE_SERVER", "127.0.0.1:50051")) as channel:
    # Text is read as the key column's type. An outage raises grpc.RpcError, and never looks like a miss.
    request = messages.LookupRequest(table="customers", keys=[Value(string_value=key) for key in keys])
    answer = services.LookupServiceStub(channel).Lookup(request, timeout=10)

for key, result in zip(keys, answer.results):
    if result.HasField("error"):
        sys.exit(f"{key}: {result.error.message}")
    rows = [dict(zip(answer.columns, row)) for row in result.rows]
    print(f"{key}: {rows[0]['name'] if rows else 'no such customer'}")
