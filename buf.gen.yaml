version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: proto/generated
    strategy: all
    opt:
      - outputServices=grpc-js
      - importSuffix=.js
      - esModuleInterop=true
      - forceLong=bigint
      - useDate=false
      - comments=false
      - annotateFilesWithVersion=false
      - outputJsonMethods=false
      - outputPartialMethods=false
      - exportCommonSymbols=false
      - removeEnumPrefix=true
