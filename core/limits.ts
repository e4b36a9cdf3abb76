const MiB = 1024 * 1024;

/** Every hard limit, far above ordinary use. docs/limits.md explains them. */
export const LIMITS = {
  scriptBytes: 4 * MiB,
  sqlNesting: 64,
  expressionDepth: 600,
  queryBranches: 1000,
  jsonNesting: 200,
  recordBytes: 32 * MiB,
  decompressedBatchBytes: 128 * MiB,
  heldBytes: 256 * MiB,
  keysPerCall: 65_536,
  requestBytes: 16 * MiB,
  requestFields: 65_536,
  plainRequestFields: 2 ** 21,
  answerBytes: 16 * MiB,
  keySetsPerTable: 16,
  queuedQueriesPerTable: 1024,
  callsPerTable: 1024,
  keyBytesPerTable: 64 * MiB,
  callsPerServer: 4096,
  healthChecks: 8,
  httpConnections: 256,
} as const;
